nas_test(locks_system_test SANDBOX nas_test_rig nas_test_nfs_mocks nas_nlm)
target_compile_definitions(locks_system_test PRIVATE LOCKER="${CMAKE_CURRENT_SOURCE_DIR}/locker.py")
