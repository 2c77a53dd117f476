nas_library(nas_engine nas_migration)
