/* What every kernel file begins with. */
#pragma once

#include "backend/cuda/launch.h"
#include "kernels/scratch.h"

#include <cuda_runtime.h>

/* Defines a kernel whose threads outside the launch do nothing. The body gets the launch, x and y. Its registers are
 * held to what lets a multiprocessor have so many threads. */
#define DK_KERNEL(name, ...) DK_CROWDED_KERNEL(DK_BLOCK_X *DK_BLOCK_Y, name, __VA_ARGS__)
#define DK_CROWDED_KERNEL(threads, name, ...)                                                                          \
    __global__ void __launch_bounds__(DK_BLOCK_X *DK_BLOCK_Y, (threads) / (DK_BLOCK_X * DK_BLOCK_Y))                   \
        name(const dk_launch l)                                                                                        \
    {                                                                                                                  \
        const size_t x = (size_t)blockIdx.x * DK_BLOCK_X + threadIdx.x, y = blockIdx.y * DK_BLOCK_Y + threadIdx.y;     \
        if (x < l.width && y < l.height)                                                                               \
            __VA_ARGS__(l, x, y);                                                                                      \
    }

#ifdef __CUDACC__
DK_INLINE void *dk_shared_memory()
{
    extern __shared__ double dk_block_memory[];
    return dk_block_memory;
}
#endif

DK_INLINE size_t dk_tally_size(const dk_launch &l)
{
    return dk_tally_rows(&l.program) * l.stride;
}

DK_INLINE size_t dk_chunk_paths(const dk_launch &l, size_t chunk)
{
    const size_t left = l.paths - chunk * DK_CHUNK;
    return left < DK_CHUNK ? left : (size_t)DK_CHUNK;
}
