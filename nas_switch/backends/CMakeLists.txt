# Links the library of each kind that kinds.inc registers.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS kinds.inc)
file(STRINGS kinds.inc kinds REGEX "^NAS_BACKEND")
list(TRANSFORM kinds REPLACE "^NAS_BACKEND\\(([a-z0-9_]+)\\).*" "nas_backend_\\1")
nas_library(nas_backends ${kinds})
