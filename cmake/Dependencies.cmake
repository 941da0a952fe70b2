# Makes the target dkdg_NAME for a system library.
function(dkdg_require name header debian fedora conda)
  find_path(DKDG_${name}_INCLUDE ${header} HINTS ENV CONDA_PREFIX PATH_SUFFIXES include include/suitesparse suitesparse)
  find_library(DKDG_${name}_LIBRARY ${name} HINTS ENV CONDA_PREFIX PATH_SUFFIXES lib)
  if(NOT DKDG_${name}_INCLUDE OR NOT DKDG_${name}_LIBRARY)
    message(FATAL_ERROR "dkdg needs lib${name} and ${header}: install ${debian} (Debian, Ubuntu), "
                        "${fedora} (Fedora) or ${conda} (conda), and build again")
  endif()
  add_library(dkdg_${name} INTERFACE)
  target_include_directories(dkdg_${name} SYSTEM INTERFACE ${DKDG_${name}_INCLUDE})
  target_link_libraries(dkdg_${name} INTERFACE ${DKDG_${name}_LIBRARY})
endfunction()

find_package(Threads REQUIRED)
dkdg_require(yaml yaml.h libyaml-dev libyaml-devel yaml)
dkdg_require(amd amd.h libsuitesparse-dev suitesparse-devel suitesparse)
