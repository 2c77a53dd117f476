find_package(CLI11 REQUIRED)
nas_library(nas_cli FOR_SIZE nas_daemon nas_libnfs nas_loads CLI11::CLI11)
target_compile_definitions(nas_cli PRIVATE NAS_VERSION="${PROJECT_VERSION}")
