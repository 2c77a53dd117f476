nas_test(system_cluster_test SANDBOX nas_test_rig nas_control)
target_sources(system_cluster_test PRIVATE ../moves/writer.cpp)
add_dependencies(system_cluster_test nas-switch)
