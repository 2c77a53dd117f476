add_executable(move_bench main.cpp cutover.cpp probe.cpp rate.cpp)
target_link_libraries(move_bench PRIVATE nas_backend_nfs nas_test_rig nas_test_support)
target_precompile_headers(move_bench REUSE_FROM nas_precompiled)
add_dependencies(move_bench nas-switch)
