# What `cmake --install` installs, and the Debian package that `cpack` makes of it.
include(GNUInstallDirs)
set(root ${PROJECT_SOURCE_DIR})
set(here ${CMAKE_CURRENT_BINARY_DIR})

file(GLOB headers CONFIGURE_DEPENDS RELATIVE ${root}/lib/include ${root}/lib/include/voxeld/*.h)
list(TRANSFORM headers REPLACE "(.+)" "#include \"\\1\"")
list(JOIN headers "\n" includes)
configure_file(voxeld.h.in voxeld.h @ONLY)

# The pkg-config file finds the prefix from its own place, so an installation can be moved.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(voxeld.pc.in voxeld.pc @ONLY)

install(TARGETS voxeld vx)
install(DIRECTORY ${root}/lib/include/voxeld TYPE INCLUDE)
install(FILES ${here}/voxeld.h TYPE INCLUDE)
install(FILES ${here}/voxeld.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(FILES ${root}/README.md TYPE DOC)
install(DIRECTORY ${root}/docs TYPE DOC)
install(FILES ${root}/config/voxeld.ini ../nginx.conf ../voxeld.service
        DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
install(CODE "set(binary \"$<TARGET_FILE:voxeld>\")
              set(page \"${here}/voxeld.1\")
              set(version ${PROJECT_VERSION})")
install(SCRIPT man_page.cmake)
install(FILES ${here}/voxeld.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

# Only the package has these, so that `cmake --install` writes nothing outside its prefix.
install(FILES ${root}/config/voxeld.ini DESTINATION /etc/voxeld COMPONENT system EXCLUDE_FROM_ALL)
install(FILES ../voxeld.service DESTINATION /lib/systemd/system COMPONENT system EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_INSTALL_CMAKE_PROJECTS "${PROJECT_BINARY_DIR};voxeld;Unspecified;/"
                                 "${PROJECT_BINARY_DIR};voxeld;system;/")
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The voxeld project")
set(CPACK_PACKAGE_DESCRIPTION "Stores voxel worlds, serves them over HTTP and casts rays through them.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, init-system-helpers")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "pkg-config, libzstd-dev, zlib1g-dev, libxxhash-dev")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm postrm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
include(CPack)
