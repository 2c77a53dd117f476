nas_library(nas_pool_layout nas_fs)
