nas_library(nas_cache nas_home)
