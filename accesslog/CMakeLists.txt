nas_library(nas_accesslog nas_fs nas_sqlite)
