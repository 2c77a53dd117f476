find_package(Catch2 2 REQUIRED)

add_library(nas_test_precompiled OBJECT ${PROJECT_BINARY_DIR}/empty.cpp)
target_compile_options(nas_test_precompiled PRIVATE -O0)
target_precompile_headers(nas_test_precompiled PRIVATE ${NAS_COMMON_HEADERS} <random> <catch2/catch.hpp>)

add_library(nas_test_main STATIC main.cpp)
target_compile_options(nas_test_main PRIVATE -O0)
