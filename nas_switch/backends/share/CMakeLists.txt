pkg_check_modules(icu REQUIRED IMPORTED_TARGET icu-uc)
nas_library(nas_backend_share nas_backend_local nas_config nas_sqlite PkgConfig::icu)
