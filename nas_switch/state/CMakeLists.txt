nas_library(nas_locks nas_fs nas_sqlite)
