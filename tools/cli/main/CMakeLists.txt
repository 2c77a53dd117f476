add_executable(nas-switch main.cpp)
# The request path comes first. Of an inline function the linker keeps the first copy, and that should not be
# one that was optimised for size.
target_link_libraries(nas-switch PRIVATE nas_rpc nas_nfs3 nas_accesslog nas_namespace nas_home nas_backend_nfs nas_http
                      nas_webdav nas_cli)
