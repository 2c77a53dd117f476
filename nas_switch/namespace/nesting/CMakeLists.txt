nas_library(nas_nesting nas_fs)
