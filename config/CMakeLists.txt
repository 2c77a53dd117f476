find_package(yaml-cpp REQUIRED)
nas_library(nas_config yaml-cpp)
