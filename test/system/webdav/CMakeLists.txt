nas_test(webdav_test SANDBOX nas_test_rig)
