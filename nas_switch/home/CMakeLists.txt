nas_library(nas_home nas_catalog nas_locks)
