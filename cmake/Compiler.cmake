set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# The kernels spell out their fused multiply-adds, so that every back end rounds alike.
set(dkdg_host_flags -ffp-contract=off -fno-math-errno -Wall -Wextra -Wshadow -Wconversion -Wformat=2
                    -Wno-format-nonliteral)
if(DKDG_WERROR)
  list(APPEND dkdg_host_flags -Werror)
endif()
if(DKDG_SANITIZE)
  list(APPEND dkdg_host_flags -fsanitize=${DKDG_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${DKDG_SANITIZE})
endif()
if(DKDG_FUZZ)
  list(APPEND dkdg_host_flags -fsanitize=fuzzer-no-link)
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:${dkdg_host_flags}>")

set(dkdg_module_folder ${CMAKE_INSTALL_LIBDIR}/dkdg)
file(RELATIVE_PATH dkdg_module_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/dkdg)

add_library(dkdg_internal INTERFACE)
target_include_directories(dkdg_internal INTERFACE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src
                                                   ${PROJECT_SOURCE_DIR})
target_compile_definitions(dkdg_internal INTERFACE _GNU_SOURCE DK_VERSION="${PROJECT_VERSION}"
                           DK_MODULE_FOLDER_FROM_PROGRAM="${dkdg_module_from_program}")
