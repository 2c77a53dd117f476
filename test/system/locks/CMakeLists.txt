nas_test(locks_system_test SANDBOX nas_test_rig nas_test_nfs_mocks nas_nlm)
set_source_files_properties(locker.cpp PROPERTIES COMPILE_DEFINITIONS LOCKER="${CMAKE_CURRENT_SOURCE_DIR}/locker.py")
