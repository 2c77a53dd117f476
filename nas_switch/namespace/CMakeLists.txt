find_package(OpenSSL 3 REQUIRED)
nas_library(nas_namespace nas_home OpenSSL::Crypto)
