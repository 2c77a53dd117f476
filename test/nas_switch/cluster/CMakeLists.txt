nas_test(peer_test nas_peer nas_test_rig)
