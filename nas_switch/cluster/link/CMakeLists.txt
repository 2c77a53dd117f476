pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
nas_library(nas_cluster_link nas_rpc nas_http PkgConfig::zstd)
