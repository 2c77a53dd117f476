find_package(Boost 1.81 REQUIRED COMPONENTS json)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
nas_library(nas_base Boost::json PkgConfig::xxhash)
set_source_files_properties(asio.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)
# The model test links a seeded random_number() in place of this one, which must therefore be an object of its own.
set_source_files_properties(random_number.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
