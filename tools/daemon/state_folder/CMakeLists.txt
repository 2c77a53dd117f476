nas_library(nas_state nas_sqlite)
