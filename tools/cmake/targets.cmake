# Compiler settings, and the helpers with which each folder declares its one target.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Each folder is compiled as one unit, so that Asio's templates are instantiated and optimised once for it and
# not once for each file. Names in unnamed namespaces must therefore differ within a folder.
option(CMAKE_UNITY_BUILD "Compile each folder as one unit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(CMAKE_CXX_COMPILER_LAUNCHER STREQUAL "ccache")
  # Lets ccache work with precompiled headers.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_DEPEND=1
      CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime ccache)
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Boost 1.81 REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(tl-expected REQUIRED)

include_directories(${PROJECT_SOURCE_DIR})
# Designated initializers that leave fields at their defaults are our way of naming arguments.
add_compile_options(-Wall -Wextra -Werror -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  add_compile_options("SHELL:-Xclang -fno-pch-timestamp")
endif()
add_compile_definitions(BOOST_ASIO_SEPARATE_COMPILATION BOOST_BEAST_SEPARATE_COMPILATION
                        BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE=16 BOOST_ALLOW_DEPRECATED_HEADERS)
link_libraries(Boost::headers fmt::fmt spdlog::spdlog tl::expected Threads::Threads)

set(NAS_COMMON_HEADERS <algorithm> <chrono> <deque> <filesystem> <functional> <map> <memory> <optional> <set>
    <span> <string> <unordered_map> <unordered_set> <utility> <variant> <vector> <boost/asio/awaitable.hpp>
    <fmt/format.h> <spdlog/spdlog.h> <tl/expected.hpp>)
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/empty.cpp CONTENT "")
add_library(nas_precompiled OBJECT ${PROJECT_BINARY_DIR}/empty.cpp)
target_precompile_headers(nas_precompiled PRIVATE ${NAS_COMMON_HEADERS})

# Optimising for size takes little more than half the time, since far less is inlined into the coroutines.
set(NAS_FOR_SIZE $<$<CONFIG:Release>:$<IF:$<CXX_COMPILER_ID:Clang>,-Oz,-Os>>)
add_library(nas_precompiled_for_size OBJECT ${PROJECT_BINARY_DIR}/empty.cpp)
target_compile_options(nas_precompiled_for_size PRIVATE ${NAS_FOR_SIZE})
target_precompile_headers(nas_precompiled_for_size PRIVATE ${NAS_COMMON_HEADERS})

# Adds FOLDER and each folder below it that has a CMakeLists.txt, parents first.
function(nas_add_folders folder)
  file(GLOB_RECURSE lists CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${folder}/CMakeLists.txt)
  foreach(list ${lists})
    get_filename_component(directory ${list} DIRECTORY)
    add_subdirectory(${directory})
  endforeach()
endfunction()

# nas_library(NAME [FOR_SIZE] DEPENDENCY...): a library of the .cpp files in this folder. FOR_SIZE is for code
# that is not on the way of a client's reads and writes, nor of a move's bytes.
function(nas_library name)
  cmake_parse_arguments(arg FOR_SIZE "" "" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_library(${name} STATIC ${sources} ${PROJECT_BINARY_DIR}/empty.cpp)  # It may have only headers.
  target_link_libraries(${name} PUBLIC ${arg_UNPARSED_ARGUMENTS})
  if(arg_FOR_SIZE)
    target_compile_options(${name} PRIVATE ${NAS_FOR_SIZE})
    target_precompile_headers(${name} REUSE_FROM nas_precompiled_for_size)
  else()
    target_precompile_headers(${name} REUSE_FROM nas_precompiled)
  endif()
endfunction()

# nas_test_library(NAME DEPENDENCY...): the same for code that tests share. Test code is never
# optimised: that would double the build and gain nothing.
function(nas_test_library name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_library(${name} STATIC ${sources})
  target_link_libraries(${name} PUBLIC ${ARGN})
  target_compile_options(${name} PRIVATE -O0)
  target_precompile_headers(${name} REUSE_FROM nas_test_precompiled)
endfunction()

# nas_test(NAME [SANDBOX] DEPENDENCY...): a Catch2 program of the .cpp files in this folder.
# With SANDBOX it runs in network, mount and process namespaces of its own.
function(nas_test name)
  cmake_parse_arguments(arg SANDBOX "" "" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE nas_test_main nas_test_support ${arg_UNPARSED_ARGUMENTS})
  target_compile_options(${name} PRIVATE -O0)
  target_precompile_headers(${name} REUSE_FROM nas_test_precompiled)
  if(arg_SANDBOX)
    set(runner ${PROJECT_SOURCE_DIR}/test/rig/sandbox)
  endif()
  add_test(NAME ${name} COMMAND ${runner} $<TARGET_FILE:${name}>)
  # Otherwise a race in a switch that the test starts would only be printed where nobody looks.
  set_tests_properties(${name} PROPERTIES TIMEOUT 1200 ENVIRONMENT TSAN_OPTIONS=halt_on_error=1)
endfunction()
