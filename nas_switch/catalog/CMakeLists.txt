find_package(Boost 1.81 REQUIRED COMPONENTS json)
nas_library(nas_catalog nas_fs nas_sqlite Boost::json)
