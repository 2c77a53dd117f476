nas_library(nas_loads nas_libnfs)
