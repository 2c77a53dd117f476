nas_test(admin_system_test SANDBOX nas_test_rig)
add_dependencies(admin_system_test nas-switch)
