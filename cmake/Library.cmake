# The kernels, once for each vector unit, on tiles in each precision. Single paths, a back end's and the host's, need only
# round as the tiles do: with fused multiply-adds, or without.
set(dkdg_objects "")
function(dkdg_kernel_table table source single bytes)
  add_library(${table} OBJECT src/backend/cpu/${source})
  target_link_libraries(${table} PRIVATE dkdg_internal)
  target_compile_definitions(${table} PRIVATE DK_TABLE=${table} DK_SINGLE=${single} DK_VECTOR_BYTES=${bytes})
  target_compile_options(${table} PRIVATE ${ARGN})
  set(dkdg_objects ${dkdg_objects} $<TARGET_OBJECTS:${table}> PARENT_SCOPE)
endfunction()

macro(dkdg_vector_unit unit bytes)
  dkdg_kernel_table(dk_double_${unit} tile_kernels.c 0 ${bytes} ${ARGN})
  dkdg_kernel_table(dk_single_${unit} tile_kernels.c 1 ${bytes} ${ARGN})
endmacro()

macro(dkdg_single_paths unit)
  dkdg_kernel_table(dk_lone_double_${unit} tile_kernels.c 0 0 ${ARGN})
  dkdg_kernel_table(dk_lone_single_${unit} tile_kernels.c 1 0 ${ARGN})
  dkdg_kernel_table(dk_host_${unit} host_kernels.c 0 0 ${ARGN})
endmacro()

dkdg_vector_unit(baseline 16)
dkdg_single_paths(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  dkdg_vector_unit(avx2 32 -mavx2 -mfma)
  dkdg_single_paths(avx2 -mavx2 -mfma)
  dkdg_vector_unit(avx512 64 -mavx512f -mavx512dq -mfma)
endif()

# Each folder uses only those before it.
set(dkdg_folders base backend backend/cpu expr integrate mesh sparse fem solve config problem step sweeps reference ensemble
                 diagnose store report run commands api)
list(TRANSFORM dkdg_folders REPLACE ".+" "${PROJECT_SOURCE_DIR}/src/\\0/*.c" OUTPUT_VARIABLE dkdg_patterns)
file(GLOB dkdg_sources CONFIGURE_DEPENDS ${dkdg_patterns})
list(FILTER dkdg_sources EXCLUDE REGEX "_kernels\\.c$")

add_library(dkdg_core OBJECT ${dkdg_sources})
target_link_libraries(dkdg_core PRIVATE dkdg_internal dkdg_yaml dkdg_amd)
list(APPEND dkdg_objects $<TARGET_OBJECTS:dkdg_core>)
set(dkdg_libraries ${DKDG_yaml_LIBRARY} ${DKDG_amd_LIBRARY} Threads::Threads ${CMAKE_DL_LIBS} m)

add_library(dkdg_static STATIC ${dkdg_objects})
target_link_libraries(dkdg_static PUBLIC dkdg_internal ${dkdg_libraries})

add_library(dkdg_shared SHARED ${dkdg_objects})
target_link_libraries(dkdg_shared PRIVATE ${dkdg_libraries})
target_include_directories(dkdg_shared INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(dkdg_shared PROPERTIES OUTPUT_NAME dkdg EXPORT_NAME dkdg VERSION ${PROJECT_VERSION}
                                             SOVERSION ${PROJECT_VERSION_MAJOR})
add_library(dkdg::dkdg ALIAS dkdg_shared)
