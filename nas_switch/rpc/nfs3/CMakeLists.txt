nas_library(nas_nfs3_wire nas_rpc nas_fs)
