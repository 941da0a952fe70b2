/* Compiles one of the back end's kernel files for the host. */
#include "standin.h"

#include <cuda_runtime.h>

#undef __launch_bounds__
#define __launch_bounds__(...) // NOLINT(bugprone-reserved-identifier)
#define QUALIFIERS static inline
#define threadIdx standin_thread
#define blockIdx standin_block
#define gridDim standin_grid

#include KERNEL_SOURCE // NOLINT(bugprone-suspicious-include)
