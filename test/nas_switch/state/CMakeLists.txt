nas_test(locks_test nas_locks nas_test_memory)
