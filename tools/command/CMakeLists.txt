nas_library(nas_command nas_config nas_control)
