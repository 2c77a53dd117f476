nas_library(nas_migration FOR_SIZE nas_copy nas_namespace)

# These folders are compiled as part of this one unit, since a library for each would lengthen the build. So
# names in unnamed namespaces must differ across them. Each includes only copy/, the files here, and the
# folders before it in this list.
foreach(folder monitor purge renames moves recovery)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  target_sources(nas_migration PRIVATE ${sources})
endforeach()
