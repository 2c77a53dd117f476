pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
nas_library(nas_base PkgConfig::xxhash)
set_source_files_properties(asio.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
