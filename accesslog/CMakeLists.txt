nas_library(nas_accesslog nas_cluster nas_fs nas_sqlite)
