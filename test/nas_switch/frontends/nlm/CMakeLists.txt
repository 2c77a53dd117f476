nas_test(nlm_test nas_nlm nas_test_memory)
