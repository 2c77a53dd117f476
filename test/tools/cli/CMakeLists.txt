nas_test(command_test nas_cli)
