nas_library(nas_rpc nas_base)
