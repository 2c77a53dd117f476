# What `cmake --install` installs, and the Debian packages that `cpack` makes of it: one for each component.

set(here ${CMAKE_CURRENT_LIST_DIR})
set(made ${PROJECT_BINARY_DIR}/packaging)

install(TARGETS nas-switch DESTINATION bin COMPONENT switch)
install(FILES ${here}/completion.bash DESTINATION share/bash-completion/completions RENAME nas-switch
        COMPONENT switch)
install(FILES ${here}/sysusers.conf DESTINATION lib/sysusers.d RENAME nas-switch.conf COMPONENT switch)
install(FILES README.md DESTINATION share/doc/nas-switch COMPONENT switch)
install(FILES LICENSE DESTINATION share/doc/nas-switch RENAME copyright COMPONENT switch)
install(DIRECTORY docs DESTINATION share/doc/nas-switch COMPONENT switch)
install(DIRECTORY config DESTINATION share/doc/nas-switch COMPONENT switch FILES_MATCHING PATTERN *.example.*)

# The unit names the prefix, which is known only now, and the manual page comes from the program's own help.
install(CODE "
  configure_file(${here}/nas-switch.service.in ${made}/nas-switch.service @ONLY)
  execute_process(COMMAND ${here}/manual_page $<TARGET_FILE:nas-switch> COMMAND gzip -9n
                  OUTPUT_FILE ${made}/nas-switch.8.gz COMMAND_ERROR_IS_FATAL ANY)" COMPONENT switch)
install(FILES ${made}/nas-switch.service DESTINATION lib/systemd/system COMPONENT switch)
install(FILES ${made}/nas-switch.8.gz DESTINATION share/man/man8 COMPONENT switch)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The nas-switch maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "One namespace over many file servers")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_DEBIAN_SWITCH_PACKAGE_NAME nas-switch)
set(CPACK_DEBIAN_SWITCH_DESCRIPTION
    "Serves NFSv3 and WebDAV in front of existing servers, and moves directories\nbetween them while they are in use.")
set(CPACK_DEBIAN_SWITCH_PACKAGE_DEPENDS "systemd | systemd-standalone-sysusers | systemd-sysusers, tzdata")
set(CPACK_DEBIAN_SWITCH_PACKAGE_SUGGESTS "apache2-utils, nas-switch-smb")
set(CPACK_DEBIAN_SWITCH_PACKAGE_CONTROL_EXTRA ${here}/postinst ${here}/prerm ${here}/postrm)

set(CPACK_DEBIAN_SMB_PACKAGE_NAME nas-switch-smb)
set(CPACK_DEBIAN_SMB_DESCRIPTION
    "The driver for smb:// backends. It links Samba's libsmbclient, and so is\ndistributed under the GPL, version 3.")
set(CPACK_DEBIAN_SMB_PACKAGE_DEPENDS "nas-switch (= ${PROJECT_VERSION})")

get_cmake_property(CPACK_COMPONENTS_ALL COMPONENTS)  # Else a single one loses its own settings.
include(CPack)
