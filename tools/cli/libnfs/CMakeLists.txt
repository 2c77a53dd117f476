find_package(Boost 1.81 REQUIRED COMPONENTS url)
pkg_check_modules(libnfs REQUIRED IMPORTED_TARGET libnfs)
nas_library(nas_libnfs nas_fs PkgConfig::libnfs Boost::url)
