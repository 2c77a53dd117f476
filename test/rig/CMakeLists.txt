nas_test_library(nas_test_rig nas_libnfs)
add_dependencies(nas_test_rig nas_guest_preload)
target_compile_definitions(nas_test_rig PRIVATE RIG_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}"
             GUEST_PRELOAD="$<TARGET_FILE:nas_guest_preload>")
