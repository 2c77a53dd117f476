nas_test(suspension_test SANDBOX nas_test_rig)
add_dependencies(suspension_test nas-switch nas_suspension_preload)
target_compile_definitions(suspension_test PRIVATE SUSPENSION_PRELOAD="$<TARGET_FILE:nas_suspension_preload>")
