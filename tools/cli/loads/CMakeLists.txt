nas_library(nas_loads FOR_SIZE nas_libnfs)
