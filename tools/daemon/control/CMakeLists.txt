nas_library(nas_control FOR_SIZE nas_base)
