/* A stand-in for CUDA, so that the back end's own source runs without a GPU. Grids are loops. Device memory is mapped
 * apart, and can be touched only during a launch, a copy or a library call.
 *
 *   STANDIN_MEMORY   bytes of device memory
 *   STANDIN_DEVICES  how many devices there are; -1 means that there is no driver
 *   STANDIN_FAIL     the number of the call that fails, counted from 1
 *   STANDIN_SPOIL    makes triangular solves wrong
 *   STANDIN_LOG      a file that gets the counts of calls, of copies and allocations, and of launches */
#pragma once

#include <cuda_runtime_api.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

extern uint3 standin_thread, standin_block, standin_grid;

/* Counts a call, and says whether it is the one to fail. */
bool standin_fails(void);
void standin_device_access(bool allowed);
/* Aborts unless these bytes are inside one allocation. */
void standin_require_device(const void *pointer, size_t bytes);
/* Host memory behind a handle, counted so that leaks show at exit. */
void *standin_handle(size_t bytes);
void standin_release(const void *handle);

#ifdef __cplusplus
}
#endif
