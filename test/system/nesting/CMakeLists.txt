nas_test(nesting_test SANDBOX nas_test_rig)
add_dependencies(nesting_test nas-switch)
