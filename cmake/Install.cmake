include(CMakePackageConfigHelpers)
set(dkdg_package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/dkdg)

install(TARGETS dkdg)
install(TARGETS dkdg_shared EXPORT dkdg)
install(DIRECTORY include/dkdg TYPE INCLUDE)
install(DIRECTORY configs examples DESTINATION ${CMAKE_INSTALL_DATADIR}/dkdg)
install(FILES README.md LICENSE CITATION.cff CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN "*.in" EXCLUDE)
if(TARGET dkdg-mpi)
  install(TARGETS dkdg-mpi)
endif()
if(TARGET dkdg_cuda)
  install(TARGETS dkdg_cuda DESTINATION ${dkdg_module_folder})
endif()

configure_file(docs/dkdg.1.in dkdg.1 @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/dkdg.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

# The library's own dependencies are private, so its exported target is the whole package.
install(EXPORT dkdg NAMESPACE dkdg:: FILE dkdgConfig.cmake DESTINATION ${dkdg_package_folder})
write_basic_package_version_file(dkdgConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/dkdgConfigVersion.cmake DESTINATION ${dkdg_package_folder})

# Paths are relative to the file itself, so that an installed tree can move.
file(RELATIVE_PATH dkdg_headers_from_library ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/dkdg.pc.in dkdg.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/dkdg.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_CONTACT "The dkdg authors")
set(CPACK_STRIP_FILES ON)
set(CPACK_SOURCE_IGNORE_FILES /\\\\.git/ /build[^/]*/ /results/)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gnuplot-nox | gnuplot")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "openmpi-bin, gmsh")
# CUDA's libraries belong to no package here, and are found at run time or not at all.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${CUDAToolkit_LIBRARY_DIR})
include(CPack)
