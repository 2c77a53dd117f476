nas_library(nas_state nas_fs nas_sqlite)
