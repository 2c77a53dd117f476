find_package(CLI11 REQUIRED)
nas_library(nas_program nas_bench_loads nas_command nas_service CLI11::CLI11)
set_source_files_properties(command_line.cpp PROPERTIES COMPILE_DEFINITIONS NAS_VERSION="${PROJECT_VERSION}")
