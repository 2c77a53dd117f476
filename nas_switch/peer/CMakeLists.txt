nas_library(nas_peer nas_rpc nas_http)
