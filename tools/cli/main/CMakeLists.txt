add_executable(nas-switch main.cpp)
target_link_libraries(nas-switch PRIVATE nas_cli)
