nas_library(nas_cluster nas_catalog nas_rpc)
