nas_library(nas_nlm nas_access nas_state nas_rpc nas_sqlite)
