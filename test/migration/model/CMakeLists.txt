nas_test(model_test nas_test_memory)
