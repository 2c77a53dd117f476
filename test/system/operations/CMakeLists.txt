nas_test(operations_test SANDBOX nas_test_rig nas_nfs3_wire)
target_sources(operations_test PRIVATE ../../nfs_mocks/raw_client.cpp)
add_dependencies(operations_test nas-switch)
