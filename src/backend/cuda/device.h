/* The CUDA runtime with every status checked, and with device memory owned by scopes.
 * All work goes to the default stream, so it runs in the order that it is issued. */
#pragma once

#include "backend/backend.h"
#include "backend/cuda/launch.h"

#include <cuda_runtime_api.h>

/* `call` is the text of the call; the message keeps its name. */
dkdg_status dk_cuda_failure(dk_scope *scope, const char *call, bool out_of_memory, const char *reason);
dkdg_status dk_cuda_status(dk_scope *scope, cudaError_t status, const char *call);
#define DK_CUDA(scope, call) DK_TRY(dk_cuda_status(scope, call, #call))

dkdg_status dk_cuda_describe(dk_scope *scope, int index, int *count, dk_device *device);
/* No bytes give NULL. */
dkdg_status dk_device_allocate(dk_scope *scope, size_t bytes, void **pointer);
/* A dk_upload, whose context is a scope. */
dkdg_status dk_device_upload(void *scope, const void *data, size_t bytes, const void **placed);
/* Over `width` threads in x and `rows` blocks in y. Nothing is launched if either is 0. */
dkdg_status dk_device_launch(dk_scope *scope, const void *kernel, dk_launch arguments, size_t width, size_t rows);

static inline const dk_path_kernels *dk_kernels_in(bool single)
{
    return single ? dk_single_kernels() : dk_double_kernels();
}
