find_package(Boost 1.81 REQUIRED COMPONENTS json)
nas_test_library(nas_test_rig nas_libnfs Boost::json)
add_dependencies(nas_test_rig nas_guest_preload)
set_property(SOURCE guest.cpp PROPERTY COMPILE_DEFINITIONS RIG_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}"
             GUEST_PRELOAD="$<TARGET_FILE:nas_guest_preload>")
