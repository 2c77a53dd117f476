find_package(Boost 1.81 REQUIRED COMPONENTS json)
nas_test_library(nas_test_rig nas_libnfs Boost::json)
set_source_files_properties(guest.cpp PROPERTIES COMPILE_DEFINITIONS RIG_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}")
