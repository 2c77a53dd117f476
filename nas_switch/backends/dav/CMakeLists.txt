find_package(EXPAT REQUIRED)
nas_library(nas_backend_dav nas_backend_share nas_http EXPAT::EXPAT)
