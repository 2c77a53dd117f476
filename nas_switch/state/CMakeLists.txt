nas_library(nas_state nas_catalog nas_fs nas_sqlite)
