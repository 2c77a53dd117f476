nas_library(nas_access nas_fs)
