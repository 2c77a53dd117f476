nas_test(suspension_test SANDBOX nas_test_rig)
add_dependencies(suspension_test nas-switch nas_suspension_preload)
set_property(SOURCE suspension_test.cpp PROPERTY COMPILE_DEFINITIONS
             SUSPENSION_PRELOAD="$<TARGET_FILE:nas_suspension_preload>")
