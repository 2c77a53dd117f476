nas_library(nas_copy nas_home)
