add_executable(nfs_bench main.cpp lan.cpp scale.cpp wan_moves.cpp wan_reads.cpp)
target_link_libraries(nfs_bench PRIVATE nas_loads nas_test_rig nas_test_support)
target_precompile_headers(nfs_bench REUSE_FROM nas_precompiled)
add_dependencies(nfs_bench nas-switch)
