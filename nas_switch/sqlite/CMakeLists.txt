find_package(SQLite3 REQUIRED)
nas_library(nas_sqlite nas_base SQLite::SQLite3)
