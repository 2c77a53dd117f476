find_package(OpenSSL 3 REQUIRED)
pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)
nas_library(nas_admin FOR_SIZE nas_report OpenSSL::Crypto PkgConfig::prometheus)
