find_package(OpenSSL 3 REQUIRED)
nas_library(nas_namespace nas_cache OpenSSL::Crypto)
