nas_test(libnfs_test SANDBOX nas_test_rig)
