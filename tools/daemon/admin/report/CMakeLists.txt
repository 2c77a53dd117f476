nas_library(nas_report FOR_SIZE nas_accesslog nas_catalog nas_http nas_migration nas_rules)

# The style and the script are built into the program.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS dashboard.css dashboard.js)
file(READ dashboard.css style)
file(READ dashboard.js script)
configure_file(assets.hpp.in assets.hpp @ONLY)
target_include_directories(nas_report PRIVATE ${PROJECT_BINARY_DIR})
