find_package(OpenSSL REQUIRED)
nas_library(nas_http nas_base OpenSSL::SSL)
set_source_files_properties(beast.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)
