nas_library(nas_catalog nas_fs nas_sqlite)
