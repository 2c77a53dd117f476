nas_test(fs_test nas_test_memory)
