nas_test(cache_test nas_test_memory)
