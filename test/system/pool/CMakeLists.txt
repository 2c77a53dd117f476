nas_test(pool_system_test SANDBOX nas_test_rig)
add_dependencies(pool_system_test nas-switch)
