nas_library(nas_fs nas_base)
