nas_test(base_test nas_sqlite)
