#include "standin.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* Allocations come from one reserved range, with a poisoned guard after each. */
enum { MOST_ALLOCATIONS = 4096, GUARD = 256, POISON = 0xff };
#define RESERVED ((size_t)4 << 30)

static struct {
    char *start;
    size_t bytes;
} allocations[MOST_ALLOCATIONS];
static size_t allocation_count, in_use, top;
static char *heap;
static long calls, transfers, handles;
long standin_launches, standin_path_steps;

void standin_require(bool holds, const char *what)
{
    if (holds)
        return;
    fprintf(stderr, "CUDA stand-in: %s\n", what);
    abort();
}

long standin_setting(const char *name, long fallback)
{
    const char *text = getenv(name);
    return text ? strtol(text, NULL, 10) : fallback;
}

static size_t capacity(void)
{
    return (size_t)standin_setting("STANDIN_MEMORY", 1L << 30);
}

__attribute__((destructor)) static void report(void)
{
    standin_require(!allocation_count && !handles, "device memory or a handle was leaked");
    const char *path = getenv("STANDIN_LOG");
    FILE *log = path ? fopen(path, "w") : NULL;
    if (log) {
        fprintf(log, "%ld %ld %ld %ld\n", calls, transfers, standin_launches, standin_path_steps);
        fclose(log);
    }
}

bool standin_fails(void)
{
    return ++calls == standin_setting("STANDIN_FAIL", 0);
}

void standin_device_access(bool allowed)
{
    if (top)
        standin_require(mprotect(heap, top, allowed ? PROT_READ | PROT_WRITE : PROT_NONE) == 0, "mprotect failed");
}

void standin_require_device(const void *pointer, size_t bytes)
{
    const char *at = pointer;
    for (size_t k = 0; k < allocation_count; k++)
        if (at >= allocations[k].start && at + bytes <= allocations[k].start + allocations[k].bytes)
            return;
    standin_require(!bytes, "a pointer is not to live device memory");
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

cudaError_t cudaGetDeviceCount(int *count)
{
    RUNTIME_MAY_FAIL;
    const long devices = standin_setting("STANDIN_DEVICES", 1);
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
    RUNTIME_MAY_FAIL;
    const int arch = (int)standin_setting("STANDIN_ARCH", 80);
    *prop = (struct cudaDeviceProp){
        .totalGlobalMem = capacity(), .major = arch / 10, .minor = arch % 10, .multiProcessorCount = 2};
    snprintf(prop->name, sizeof prop->name, "host stand-in %d (not a GPU)", device);
    return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, enum cudaDeviceAttr attr, int device)
{
    (void)device;
    RUNTIME_MAY_FAIL;
    const bool shared =
        attr == cudaDevAttrMaxSharedMemoryPerBlockOptin || attr == cudaDevAttrMaxSharedMemoryPerMultiprocessor;
    *value = shared ? (int)standin_shared_bytes() : attr == cudaDevAttrL2CacheSize ? 1 << 20 : 0;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device)
{
    RUNTIME_MAY_FAIL;
    return device < standin_setting("STANDIN_DEVICES", 1) ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaDeviceSynchronize(void)
{
    RUNTIME_MAY_FAIL;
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
    RUNTIME_MAY_FAIL;
    *total = capacity();
    *free = *total - in_use;
    return cudaSuccess;
}

cudaError_t cudaMalloc(void **devPtr, size_t size)
{
    RUNTIME_MAY_FAIL;
    if (in_use + size > capacity() || size > (size_t)standin_setting("STANDIN_LARGEST", 1L << 40))
        return cudaErrorMemoryAllocation;
    if (!heap)
        heap = mmap(NULL, RESERVED, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    const size_t span = (size + 2 * (size_t)GUARD - 1) / GUARD * GUARD;
    standin_require(heap != MAP_FAILED && top + span < RESERVED && allocation_count < MOST_ALLOCATIONS,
                    "out of address space");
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
    standin_require(k < allocation_count, "cudaFree of an unknown pointer");
    standin_device_access(true);
    for (size_t i = 0; i < GUARD; i++)
        standin_require((unsigned char)allocations[k].start[allocations[k].bytes + i] == POISON,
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
    RUNTIME_MAY_FAIL;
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
