find_package(EXPAT REQUIRED)
find_package(OpenSSL REQUIRED)
pkg_check_modules(crypt REQUIRED IMPORTED_TARGET libcrypt)
nas_library(nas_webdav nas_access nas_config nas_http nas_retries nas_state EXPAT::EXPAT OpenSSL::Crypto PkgConfig::crypt)
