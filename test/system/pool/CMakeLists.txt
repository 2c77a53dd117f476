nas_test(pool_system_test SANDBOX nas_test_rig)
target_sources(pool_system_test PRIVATE ../moves/writer.cpp)
add_dependencies(pool_system_test nas-switch)
