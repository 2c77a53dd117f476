pkg_check_modules(icu REQUIRED IMPORTED_TARGET icu-uc)
find_package(Boost 1.81 REQUIRED COMPONENTS url)
nas_library(nas_backend_share nas_backend_local nas_sqlite Boost::url PkgConfig::icu)
