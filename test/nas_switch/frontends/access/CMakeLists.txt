nas_test(access_test nas_access nas_config)
