nas_library(nas_rules nas_config)
