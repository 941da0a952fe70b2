# The native part of the Python package, as the install component "python": dkdg/lib has the library, the program, the
# CUDA module, and the libraries that those need.
set(dkdg_python_folder dkdg/lib)
set(dkdg_python_component COMPONENT python EXCLUDE_FROM_ALL)

# RPATHs, unlike RUNPATHs, also serve the libraries that these ones need.
foreach(target dkdg dkdg_shared)
  set_property(TARGET ${target} PROPERTY INSTALL_RPATH $ORIGIN ${dkdg_search_path})
  target_link_options(${target} PRIVATE LINKER:--disable-new-dtags)
endforeach()
install(TARGETS dkdg DESTINATION ${dkdg_python_folder} ${dkdg_python_component})
# A wheel holds no links.
install(FILES $<TARGET_FILE:dkdg_shared> DESTINATION ${dkdg_python_folder} RENAME $<TARGET_SONAME_FILE_NAME:dkdg_shared>
        ${dkdg_python_component})

if(TARGET dkdg_cuda)
  # NVIDIA's wheels come before the toolkit. Those of CUDA 12 have a folder each.
  set(dkdg_wheel_folders cu${CUDAToolkit_VERSION_MAJOR} cuda_runtime cublas cufft cusolver cusparse nvjitlink)
  list(TRANSFORM dkdg_wheel_folders REPLACE ".+" "$ORIGIN/../../nvidia/\\0/lib")
  set_property(TARGET dkdg_cuda PROPERTY INSTALL_RPATH ${dkdg_wheel_folders} ${CUDAToolkit_LIBRARY_DIR})
  install(TARGETS dkdg_cuda DESTINATION ${dkdg_python_folder} ${dkdg_python_component})
endif()

# Copies a system library under the name that it is loaded by, with its licence. One whose licence cannot be found is
# used where it is. The further arguments are patterns for its packages' names.
function(dkdg_carry library)
  get_filename_component(file "${library}" REALPATH)
  execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${file} OUTPUT_VARIABLE headers ERROR_QUIET)
  if(NOT headers MATCHES "SONAME +([^\n]+)")
    return()
  endif()
  set(name ${CMAKE_MATCH_1})
  list(TRANSFORM ARGN REPLACE ".+" "/usr/share/doc/\\0/copyright" OUTPUT_VARIABLE debian)
  list(TRANSFORM ARGN REPLACE ".+" "/usr/share/licenses/\\0/*" OUTPUT_VARIABLE others)
  file(GLOB licences ${debian} ${others})
  if(NOT licences OR NOT file MATCHES "^(/usr)?/lib")
    message(STATUS "dkdg: the package will use ${file} where it is")
    return()
  endif()
  install(FILES ${file} DESTINATION ${dkdg_python_folder} RENAME ${name} ${dkdg_python_component})
  install(FILES ${licences} DESTINATION dkdg/licences/${name} ${dkdg_python_component})
endfunction()

find_library(DKDG_suitesparseconfig_LIBRARY suitesparseconfig HINTS ENV CONDA_PREFIX PATH_SUFFIXES lib)
dkdg_carry(${DKDG_yaml_LIBRARY} libyaml-0* libyaml)
dkdg_carry(${DKDG_amd_LIBRARY} libamd[0-9]* suitesparse)
dkdg_carry(${DKDG_suitesparseconfig_LIBRARY} libsuitesparseconfig* suitesparse)
