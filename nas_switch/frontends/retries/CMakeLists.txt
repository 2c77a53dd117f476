nas_library(nas_retries nas_fs)
