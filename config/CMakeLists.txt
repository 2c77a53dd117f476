find_package(yaml-cpp REQUIRED)
find_library(cctz_library cctz REQUIRED)
find_package(Boost 1.81 REQUIRED COMPONENTS url)
nas_library(nas_config FOR_SIZE nas_access nas_backends Boost::url yaml-cpp ${cctz_library})
