/* What every kernel file begins with. */
#pragma once

#include "backend/cuda/launch.h"

#include <cuda_runtime.h>

/* Defines a kernel whose threads past the launch's width do nothing. The body gets the launch and the thread. */
#define DK_KERNEL(name, ...)                                                                                           \
    __global__ void __launch_bounds__(DK_BLOCK_THREADS, 1) name(const dk_launch l)                                     \
    {                                                                                                                  \
        const size_t x = (size_t)blockIdx.x * DK_BLOCK_THREADS + threadIdx.x;                                          \
        if (x < l.width)                                                                                               \
            __VA_ARGS__(l, x);                                                                                         \
    }

DK_INLINE size_t dk_tally_size(const dk_launch &l)
{
    return (DK_TALLY_VALUES + l.program.observables + l.program.controls) * l.stride;
}

/* The paths of the chunk that this row of the grid has. */
DK_INLINE size_t dk_chunk_paths(const dk_launch &l)
{
    const size_t left = l.paths - (size_t)blockIdx.y * DK_CHUNK;
    return left < DK_CHUNK ? left : (size_t)DK_CHUNK;
}
