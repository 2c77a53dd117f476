nas_library(nas_backend_local nas_fs)
