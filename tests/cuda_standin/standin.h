/* A stand-in for CUDA, so that the back end's own source runs without a GPU. Grids are loops, and a
 * block's threads are coroutines. Device memory is mapped
 * apart, and can be touched only during a launch, a copy or a library call.
 *
 *   STANDIN_MEMORY   bytes of device memory
 *   STANDIN_DEVICES  how many devices there are; -1 means that there is no driver
 *   STANDIN_FAIL     the number of the call that fails, counted from 1
 *   STANDIN_LARGEST  bytes in the largest allocation that succeeds, as if the memory were in pieces
 *   STANDIN_SHARED   bytes of shared memory
 *   STANDIN_SPOIL    1 makes triangular solves wrong; 2 makes sparse products do nothing; 3 makes them miss the last
 *                    path; 4 makes the last block of a launch with shared memory do nothing
 *   STANDIN_SLOW     microseconds that a block with shared memory takes for each step, beyond its own
 *   STANDIN_ARCH     the compute capability, times ten
 *   STANDIN_LOG      a file that gets the counts of calls, of copies and allocations, of launches, and of the steps of
 *                    paths that blocks took */
#pragma once

#include <cuda_runtime_api.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

extern uint3 standin_thread, standin_block, standin_shape;
extern void *standin_shared;
extern long standin_launches, standin_path_steps;

/* Runs a block's threads, last first, each as far as the next barrier. */
void standin_run_block(void (*thread)(const void *), const void *argument);
void standin_barrier(void);
/* A barrier that says whether any thread came with a condition that holds. */
bool standin_vote(bool condition);
/* Does the work now, on a copy of its arguments; or, while the stream is being captured, at each launch of the graph.
 * Device memory can be touched meanwhile. */
void standin_queue(cudaStream_t stream, void (*work)(const void *), const void *arguments, size_t bytes);

void standin_require(bool holds, const char *what);
long standin_setting(const char *name, long fallback);
size_t standin_shared_bytes(void);

/* Counts a call, and says whether it is the one to fail. */
bool standin_fails(void);
#define RUNTIME_MAY_FAIL                                                                                               \
    if (standin_fails())                                                                                               \
    return cudaErrorUnknown
void standin_device_access(bool allowed);
/* Aborts unless these bytes are inside one allocation. */
void standin_require_device(const void *pointer, size_t bytes);
/* Host memory behind a handle, counted so that leaks show at exit. */
void *standin_handle(size_t bytes);
void standin_release(const void *handle);

#ifdef __cplusplus
}
#endif
