/* The CUDA runtime with every status checked, and with device memory owned by scopes. */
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

/* One stream, which runs its work in order. Plain copies wait for it, and it for them. */
typedef struct {
    dk_scope *scope;
    cudaStream_t stream;
    cudaEvent_t marks[2];
    size_t marked;
} dk_queue;

dkdg_status dk_queue_open(dk_scope *scope, dk_queue *queue);
/* Marks the work so far, and sleeps until the work before the last mark is done. */
dkdg_status dk_queue_keep_up(dk_queue *queue);
/* Over `width` by `height` threads. Nothing is launched if either is 0. */
dkdg_status dk_queue_launch(const dk_queue *queue, const void *kernel, dk_launch arguments, size_t width,
                            size_t height);
/* The same in blocks of `paths` by `workers`, which share barriers. `width` is rounded up to whole blocks. */
dkdg_status dk_queue_blocks(const dk_queue *queue, const void *kernel, dk_launch arguments, size_t width, size_t paths,
                            size_t workers, size_t shared_bytes);

dkdg_status dk_device_attribute(dk_scope *scope, enum cudaDeviceAttr attribute, int device, size_t *value);

static inline const dk_path_kernels *dk_kernels_in(bool single)
{
    return single ? dk_single_kernels() : dk_double_kernels();
}
