cmake_minimum_required(VERSION 3.25)
project(nas-switch VERSION 0.2.0 LANGUAGES CXX)

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  message(FATAL_ERROR "GCC ${CMAKE_CXX_COMPILER_VERSION} destroys some coroutine arguments twice. "
                      "Use clang-19 (cmake --preset release) or GCC 13 or later.")
endif()

option(NAS_SWITCH_TESTS "Build the tests" OFF)
option(NAS_SWITCH_FUZZERS "Link the targets in test/fuzz with libFuzzer" OFF)

include(tools/cmake/targets.cmake)

foreach(folder config nas_switch webdav_frontend accesslog migration rules tools)
  nas_add_folders(${folder})
endforeach()

if(NAS_SWITCH_TESTS)
  enable_testing()
  nas_add_folders(test)
endif()

include(tools/packaging/package.cmake)
