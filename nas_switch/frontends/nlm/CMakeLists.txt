nas_library(nas_nlm FOR_SIZE nas_access nas_state nas_rpc nas_sqlite)
