nas_library(nas_control nas_base)
