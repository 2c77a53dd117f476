nas_test(cli_test SANDBOX nas_test_rig nas_control)
add_dependencies(cli_test nas-switch)
