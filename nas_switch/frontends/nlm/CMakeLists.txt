nas_library(nas_nlm nas_access nas_locks nas_rpc nas_sqlite)
