find_package(Boost 1.81 REQUIRED COMPONENTS json)
nas_library(nas_control nas_base Boost::json)
