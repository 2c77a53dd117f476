nas_library(nas_engine FOR_SIZE nas_migration)
