#include "standin.h"

#include "backend/cuda/launch.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* Allocations come from one reserved range, with a poisoned guard after each. */
enum { MOST_ALLOCATIONS = 4096, GUARD = 256, POISON = 0xff };
#define RESERVED ((size_t)4 << 30)

uint3 standin_thread, standin_block, standin_grid;

static struct {
    char *start;
    size_t bytes;
} allocations[MOST_ALLOCATIONS];
static size_t allocation_count, in_use, top;
static char *heap;
static long calls, transfers, launches, handles;

static void require(bool holds, const char *what)
{
    if (holds)
        return;
    fprintf(stderr, "CUDA stand-in: %s\n", what);
    abort();
}

static long setting(const char *name, long fallback)
{
    const char *text = getenv(name);
    return text ? strtol(text, NULL, 10) : fallback;
}

static size_t capacity(void)
{
    return (size_t)setting("STANDIN_MEMORY", 1L << 30);
}

__attribute__((destructor)) static void report(void)
{
    require(!allocation_count && !handles, "device memory or a handle was leaked");
    const char *path = getenv("STANDIN_LOG");
    FILE *log = path ? fopen(path, "w") : NULL;
    if (log) {
        fprintf(log, "%ld %ld %ld\n", calls, transfers, launches);
        fclose(log);
    }
}

bool standin_fails(void)
{
    return ++calls == setting("STANDIN_FAIL", 0);
}

void standin_device_access(bool allowed)
{
    if (top)
        require(mprotect(heap, top, allowed ? PROT_READ | PROT_WRITE : PROT_NONE) == 0, "mprotect failed");
}

void standin_require_device(const void *pointer, size_t bytes)
{
    const char *at = pointer;
    for (size_t k = 0; k < allocation_count; k++)
        if (at >= allocations[k].start && at + bytes <= allocations[k].start + allocations[k].bytes)
            return;
    require(!bytes, "a pointer is not to live device memory");
}

void *standin_handle(size_t bytes)
{
    handles++;
    return calloc(1, bytes);
}

void standin_release(const void *handle)
{
    handles--;
    free((void *)handle);
}

#define MAY_FAIL                                                                                                       \
    if (standin_fails())                                                                                               \
    return cudaErrorUnknown

cudaError_t cudaGetDeviceCount(int *count)
{
    MAY_FAIL;
    const long devices = setting("STANDIN_DEVICES", 1);
    if (devices > 0)
        *count = (int)devices;
    return devices > 0 ? cudaSuccess : devices ? cudaErrorInsufficientDriver : cudaErrorNoDevice;
}

cudaError_t cudaDriverGetVersion(int *driverVersion)
{
    *driverVersion = 0;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(struct cudaDeviceProp *prop, int device)
{
    MAY_FAIL;
    *prop = (struct cudaDeviceProp){.totalGlobalMem = capacity(), .major = 8, .multiProcessorCount = 2};
    snprintf(prop->name, sizeof prop->name, "host stand-in %d (not a GPU)", device);
    return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, enum cudaDeviceAttr attr, int device)
{
    (void)attr, (void)device;
    MAY_FAIL;
    *value = 0;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device)
{
    MAY_FAIL;
    return device < setting("STANDIN_DEVICES", 1) ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaDeviceSynchronize(void)
{
    MAY_FAIL;
    transfers++;
    return cudaSuccess;
}

cudaError_t cudaGetLastError(void)
{
    return cudaSuccess;
}

const char *cudaGetErrorString(cudaError_t error)
{
    return error == cudaErrorMemoryAllocation ? "out of memory" : "a planted failure";
}

cudaError_t cudaMemGetInfo(size_t *free, size_t *total)
{
    MAY_FAIL;
    *total = capacity();
    *free = *total - in_use;
    return cudaSuccess;
}

cudaError_t cudaMalloc(void **devPtr, size_t size)
{
    MAY_FAIL;
    if (in_use + size > capacity())
        return cudaErrorMemoryAllocation;
    if (!heap)
        heap = mmap(NULL, RESERVED, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    const size_t span = (size + 2 * (size_t)GUARD - 1) / GUARD * GUARD;
    require(heap != MAP_FAILED && top + span < RESERVED && allocation_count < MOST_ALLOCATIONS, "out of address space");
    *devPtr = allocations[allocation_count].start = heap + top;
    allocations[allocation_count++].bytes = size;
    in_use += size;
    top += span;
    transfers++;
    standin_device_access(true);
    memset(*devPtr, POISON, span);
    standin_device_access(false);
    return cudaSuccess;
}

cudaError_t cudaFree(void *devPtr)
{
    size_t k = 0;
    while (k < allocation_count && allocations[k].start != devPtr)
        k++;
    require(k < allocation_count, "cudaFree of an unknown pointer");
    standin_device_access(true);
    for (size_t i = 0; i < GUARD; i++)
        require((unsigned char)allocations[k].start[allocations[k].bytes + i] == POISON,
                "a kernel wrote past an allocation");
    memset(devPtr, POISON, allocations[k].bytes);
    standin_device_access(false);
    in_use -= allocations[k].bytes;
    allocations[k] = allocations[--allocation_count];
    top = allocation_count ? top : 0;
    return cudaSuccess;
}

cudaError_t cudaMemcpy2D(void *dst, size_t dpitch, const void *src, size_t spitch, size_t width, size_t height,
                         enum cudaMemcpyKind kind)
{
    MAY_FAIL;
    const bool up = kind == cudaMemcpyHostToDevice;
    standin_require_device(up ? dst : src, (height - 1) * (up ? dpitch : spitch) + width);
    transfers++;
    standin_device_access(true);
    for (size_t row = 0; row < height; row++)
        memcpy((char *)dst + row * dpitch, (const char *)src + row * spitch, width);
    standin_device_access(false);
    return cudaSuccess;
}

cudaError_t cudaMemcpy(void *dst, const void *src, size_t count, enum cudaMemcpyKind kind)
{
    return cudaMemcpy2D(dst, count, src, count, count, 1, kind);
}

/* Threads run last first, which no kernel may depend on. */
cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args, size_t sharedMem,
                             cudaStream_t stream)
{
    MAY_FAIL;
    if (!gridDim.x || !gridDim.y || gridDim.y > DK_MAX_GRID_Y || blockDim.x > 1024 || sharedMem || stream)
        return cudaErrorInvalidConfiguration;
    void (*kernel)(dk_launch);
    memcpy((void *)&kernel, (const void *)&func, sizeof kernel);
    const dk_launch *launch = args[0];
    const void *const pointers[] = {launch->rows,
                                    launch->tally,
                                    launch->vector,
                                    launch->program.passes,
                                    launch->program.noise.basis,
                                    launch->probes.initial,
                                    launch->guide.mean,
                                    launch->guide.weights,
                                    launch->statistics.pair};
    for (size_t k = 0; k < sizeof pointers / sizeof *pointers; k++)
        standin_require_device(pointers[k], pointers[k] != NULL);
    launches++;
    standin_grid = (uint3){gridDim.x, gridDim.y, 1};
    standin_device_access(true);
    for (standin_block.y = gridDim.y; standin_block.y-- > 0;)
        for (standin_block.x = gridDim.x; standin_block.x-- > 0;)
            for (standin_thread.x = blockDim.x; standin_thread.x-- > 0;)
                kernel(*launch);
    standin_device_access(false);
    return cudaSuccess;
}
