nas_library(nas_home nas_catalog nas_cluster nas_state)
