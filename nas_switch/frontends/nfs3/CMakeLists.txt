nas_library(nas_nfs3 nas_nfs3_wire nas_access)
