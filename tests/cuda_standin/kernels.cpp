/* Compiles one of the back end's kernel files for the host. */
#include "standin.h"

#include <cuda_runtime.h>

#undef __launch_bounds__
#define __launch_bounds__(...) // NOLINT(bugprone-reserved-identifier)
#define QUALIFIERS static inline
#define threadIdx standin_thread
#define blockIdx standin_block
#define blockDim standin_shape
#define __syncthreads standin_barrier // NOLINT(bugprone-reserved-identifier)
#define __syncthreads_or standin_vote // NOLINT(bugprone-reserved-identifier)
#define dk_shared_memory() standin_shared

#include KERNEL_SOURCE // NOLINT(bugprone-suspicious-include)
