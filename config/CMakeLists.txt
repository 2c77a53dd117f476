find_package(yaml-cpp REQUIRED)
find_library(cctz_library cctz REQUIRED)
nas_library(nas_config nas_fs yaml-cpp ${cctz_library})
