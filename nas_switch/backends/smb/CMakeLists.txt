include(GNUInstallDirs)
set(smb_module_folder ${CMAKE_INSTALL_LIBDIR}/nas-switch)
nas_library(nas_backend_smb nas_backend_share ${CMAKE_DL_LIBS})
target_compile_definitions(nas_backend_smb PRIVATE MODULE_FOLDER="${smb_module_folder}")

# libsmbclient is under the GPL, version 3, so only this module links it.
pkg_check_modules(smbclient IMPORTED_TARGET smbclient)
if(smbclient_FOUND)
  add_library(nas-switch-smb MODULE module/session.cpp)
  target_link_libraries(nas-switch-smb PRIVATE PkgConfig::smbclient)
  set_target_properties(nas-switch-smb PROPERTIES PREFIX ""
                        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
  add_dependencies(nas_backend_smb nas-switch-smb)
  install(TARGETS nas-switch-smb LIBRARY DESTINATION ${smb_module_folder} COMPONENT smb)
endif()
