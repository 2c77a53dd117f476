nas_test(locks_test nas_state nas_test_memory)
