#include "backend/cuda/device.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

#if CUDART_VERSION >= 13000
enum { OLDEST_CAPABILITY = 75 };
#define TOO_OLD                                                                                                        \
    "CUDA 13 has no code for a GPU below compute capability 7.5, such as a V100 or P100; build dkdg with the nvcc of " \
    "CUDA 12"
#else
enum { OLDEST_CAPABILITY = 60 };
#define TOO_OLD "dkdg has no code for a GPU below compute capability 6.0"
#endif

dkdg_status dk_cuda_failure(dk_scope *scope, const char *call, bool out_of_memory, const char *reason)
{
    dk_record_error(scope, "%s%.*s failed: %s", out_of_memory ? "the GPU has too little memory: " : "",
                    (int)strcspn(call, "("), call, reason);
    return out_of_memory ? DKDG_ERROR_MEMORY : DKDG_ERROR_DEVICE;
}

dkdg_status dk_cuda_status(dk_scope *scope, cudaError_t status, const char *call)
{
    if (status == cudaSuccess)
        return DKDG_OK;
    cudaGetLastError(); /* or it would be blamed on the next launch */
    const char *hint =
        status == cudaErrorLaunchTimeout ? "; a display's watchdog ended a kernel, so use compute.plan: staged"
        : status == cudaErrorNoKernelImageForDevice || status == cudaErrorUnsupportedPtxVersion
            ? "; rebuild with CMAKE_CUDA_ARCHITECTURES set for this GPU, or update the driver. But " TOO_OLD
            : "";
    return dk_cuda_failure(scope, call, status == cudaErrorMemoryAllocation,
                           dk_format(scope, "%s%s", cudaGetErrorString(status), hint));
}

/* Without a driver the runtime reports an old one, and only the driver's version tells the two apart. */
static dkdg_status count_devices(dk_scope *scope, int *count)
{
    *count = 0;
    const cudaError_t status = cudaGetDeviceCount(count);
    if (status == cudaErrorInsufficientDriver || status == cudaErrorStubLibrary) {
        int driver = 0;
        if (status == cudaErrorStubLibrary || cudaDriverGetVersion(&driver) != cudaSuccess || !driver)
            return dk_fail(scope, DKDG_ERROR_DEVICE, DK_NO_DRIVER);
        return dk_fail(scope, DKDG_ERROR_DEVICE,
                       "the NVIDIA driver supports CUDA %d.%d, and this build needs %d; update the driver%s",
                       driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000,
                       CUDART_VERSION >= 13000
                           ? ", or build dkdg with the nvcc of CUDA 12, as a V100 or P100 needs in any case"
                           : "");
    }
    if (status == cudaErrorNoDevice || (status == cudaSuccess && *count == 0))
        return dk_fail(scope, DKDG_ERROR_DEVICE,
                       "the driver finds no CUDA device; check nvidia-smi and CUDA_VISIBLE_DEVICES");
    return dk_cuda_status(scope, status, "cudaGetDeviceCount");
}

dkdg_status dk_cuda_describe(dk_scope *scope, int index, int *count, dk_device *device)
{
    DK_TRY(count_devices(scope, count));
    struct cudaDeviceProp properties;
    DK_CUDA(scope, cudaGetDeviceProperties(&properties, index));
    *device = (dk_device){.memory = properties.totalGlobalMem,
                          .major = properties.major,
                          .minor = properties.minor,
                          .multiprocessors = properties.multiProcessorCount,
                          .obstacle = 10 * properties.major + properties.minor < OLDEST_CAPABILITY ? TOO_OLD : NULL};
    snprintf(device->name, sizeof device->name, "%.127s", properties.name);
    return DKDG_OK;
}

/* A release that fails can only repeat an error that was reported when it first arose. */
static void release(void *pointer)
{
    if (cudaFree(pointer) != cudaSuccess)
        cudaGetLastError();
}

dkdg_status dk_device_allocate(dk_scope *scope, size_t bytes, void **pointer)
{
    *pointer = NULL;
    if (!bytes)
        return DKDG_OK;
    size_t available = 0, total = 0;
    DK_CUDA(scope, cudaMemGetInfo(&available, &total));
    if (bytes > available)
        return dk_fail(scope, DKDG_ERROR_MEMORY,
                       "the GPU has too little memory: %.3g MB more are needed, and %.3g MB of its %.3g MB "
                       "are free; use fewer cells, compute.precision: single, or the CPU",
                       (double)bytes / 1e6, (double)available / 1e6, (double)total / 1e6);
    DK_CUDA(scope, cudaMalloc(pointer, bytes));
    return dk_scope_defer(scope, release, *pointer);
}

dkdg_status dk_device_upload(void *scope, const void *data, size_t bytes, const void **placed)
{
    void *copy;
    DK_TRY(dk_device_allocate(scope, bytes, &copy));
    if (bytes)
        DK_CUDA(scope, cudaMemcpy(copy, data, bytes, cudaMemcpyHostToDevice));
    *placed = copy;
    return DKDG_OK;
}

dkdg_status dk_device_attribute(dk_scope *scope, enum cudaDeviceAttr attribute, int device, size_t *value)
{
    int answer = 0;
    DK_CUDA(scope, cudaDeviceGetAttribute(&answer, attribute, device));
    *value = (size_t)answer;
    return DKDG_OK;
}

static void close_stream(void *stream)
{
    cudaStreamDestroy(stream);
}

static void close_event(void *event)
{
    cudaEventDestroy(event);
}

dkdg_status dk_queue_open(dk_scope *scope, dk_queue *queue)
{
    *queue = (dk_queue){.scope = scope};
    DK_CUDA(scope, cudaStreamCreate(&queue->stream));
    DK_TRY(dk_scope_defer(scope, close_stream, queue->stream));
    for (size_t k = 0; k < DK_COUNT(queue->marks); k++) {
        DK_CUDA(scope, cudaEventCreateWithFlags(&queue->marks[k], cudaEventBlockingSync | cudaEventDisableTiming));
        DK_TRY(dk_scope_defer(scope, close_event, queue->marks[k]));
    }
    return DKDG_OK;
}

dkdg_status dk_queue_keep_up(dk_queue *queue)
{
    DK_CUDA(queue->scope, cudaEventRecord(queue->marks[queue->marked % 2], queue->stream));
    if (queue->marked++)
        DK_CUDA(queue->scope, cudaEventSynchronize(queue->marks[queue->marked % 2]));
    return DKDG_OK;
}

dkdg_status dk_queue_launch(const dk_queue *queue, const void *kernel, dk_launch arguments, size_t width, size_t height)
{
    if (!width || !height)
        return DKDG_OK;
    arguments.width = width;
    arguments.height = height;
    const dim3 grid = {(unsigned)dk_ceil_div(width, DK_BLOCK_X), (unsigned)dk_ceil_div(height, DK_BLOCK_Y), 1},
               block = {DK_BLOCK_X, DK_BLOCK_Y, 1};
    DK_CUDA(queue->scope, cudaLaunchKernel(kernel, grid, block, (void *[]){&arguments}, 0, queue->stream));
    return DKDG_OK;
}

dkdg_status dk_queue_blocks(const dk_queue *queue, const void *kernel, dk_launch arguments, size_t width, size_t paths,
                            size_t workers, size_t shared_bytes)
{
    arguments.height = workers;
    const dim3 grid = {(unsigned)dk_ceil_div(width, paths), 1, 1}, block = {(unsigned)paths, (unsigned)workers, 1};
    DK_CUDA(queue->scope, cudaLaunchKernel(kernel, grid, block, (void *[]){&arguments}, shared_bytes, queue->stream));
    return DKDG_OK;
}
