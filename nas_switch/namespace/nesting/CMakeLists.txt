nas_library(nas_nesting FOR_SIZE nas_fs)
