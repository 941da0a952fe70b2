/* Kernels, streams and graphs. Work is done as soon as it is queued. */
#include "standin.h"

#include "backend/cuda/launch.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { BLOCK_THREADS = 256, GUARD = 256, POISON = 0xff };

typedef struct node {
    struct node *next;
    void (*work)(const void *);
    max_align_t arguments[];
} node;

struct CUgraph_st {
    node *first, **end;
};

struct CUgraphExec_st {
    node *first;
};

struct CUstream_st {
    cudaGraph_t capture;
};

void *standin_shared;

size_t standin_shared_bytes(void)
{
    return (size_t)standin_setting("STANDIN_SHARED", 48 << 10);
}

static void perform(void (*work)(const void *), const void *arguments)
{
    standin_device_access(true);
    work(arguments);
    standin_device_access(false);
}

void standin_queue(cudaStream_t stream, void (*work)(const void *), const void *arguments, size_t bytes)
{
    standin_require(stream, "work went to the default stream, which a graph would miss");
    if (!stream->capture) {
        perform(work, arguments);
        return;
    }
    node *n = standin_handle(sizeof *n + bytes);
    n->work = work;
    memcpy(n->arguments, arguments, bytes);
    *stream->capture->end = n;
    stream->capture->end = &n->next;
}

cudaError_t cudaStreamCreate(cudaStream_t *pStream)
{
    RUNTIME_MAY_FAIL;
    *pStream = standin_handle(sizeof **pStream);
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream)
{
    standin_require(!stream->capture, "a capture was never ended");
    standin_release(stream);
    return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags)
{
    (void)flags;
    RUNTIME_MAY_FAIL;
    *event = standin_handle(1);
    return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event)
{
    standin_release(event);
    return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream)
{
    (void)event, (void)stream;
    RUNTIME_MAY_FAIL;
    return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event)
{
    (void)event;
    RUNTIME_MAY_FAIL;
    return cudaSuccess;
}

/* ---- Graphs */

static void release_nodes(node *n)
{
    for (node *next; n; n = next) {
        next = n->next;
        standin_release(n);
    }
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, enum cudaStreamCaptureMode mode)
{
    (void)mode;
    RUNTIME_MAY_FAIL;
    stream->capture = standin_handle(sizeof *stream->capture);
    stream->capture->end = &stream->capture->first;
    return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph)
{
    release_nodes(graph->first);
    standin_release(graph);
    return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t *pGraph)
{
    cudaGraph_t graph = stream->capture;
    stream->capture = NULL;
    if (standin_fails()) {
        cudaGraphDestroy(graph);
        return cudaErrorUnknown;
    }
    *pGraph = graph;
    return cudaSuccess;
}

/* It takes the graph's nodes, which the back end has no more use for. */
cudaError_t cudaGraphInstantiate(cudaGraphExec_t *pGraphExec, cudaGraph_t graph, unsigned long long flags)
{
    (void)flags;
    RUNTIME_MAY_FAIL;
    *pGraphExec = standin_handle(sizeof **pGraphExec);
    (*pGraphExec)->first = graph->first;
    graph->first = NULL;
    return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t graphExec)
{
    release_nodes(graphExec->first);
    standin_release(graphExec);
    return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t graphExec, cudaStream_t stream)
{
    (void)stream;
    RUNTIME_MAY_FAIL;
    standin_launches++;
    for (const node *n = graphExec->first; n; n = n->next)
        perform(n->work, n->arguments);
    return cudaSuccess;
}

/* ---- Kernels */

cudaError_t cudaFuncGetAttributes(struct cudaFuncAttributes *attr, const void *func)
{
    (void)func;
    RUNTIME_MAY_FAIL;
    *attr = (struct cudaFuncAttributes){.maxThreadsPerBlock = BLOCK_THREADS};
    return cudaSuccess;
}

cudaError_t cudaFuncSetAttribute(const void *func, enum cudaFuncAttribute attr, int value)
{
    (void)func, (void)attr, (void)value;
    RUNTIME_MAY_FAIL;
    return cudaSuccess;
}

cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int *numBlocks, const void *func, int blockSize,
                                                          size_t dynamicSMemSize)
{
    (void)func;
    RUNTIME_MAY_FAIL;
    *numBlocks = BLOCK_THREADS / blockSize;
    while ((size_t)*numBlocks * dynamicSMemSize > standin_shared_bytes())
        --*numBlocks;
    return cudaSuccess;
}

typedef struct {
    void (*kernel)(dk_launch);
    dim3 grid, block;
    size_t shared_bytes;
    dk_launch launch;
} kernel_call;

static void run_thread(const void *argument)
{
    const kernel_call *call = argument;
    call->kernel(call->launch);
}

/* Shared memory starts as NaN in each block. */
static void run_block(const kernel_call *call, unsigned char *shared)
{
    memset(shared, POISON, call->shared_bytes + GUARD);
    standin_run_block(run_thread, call);
    for (size_t i = 0; i < GUARD; i++)
        standin_require(shared[call->shared_bytes + i] == POISON, "a block wrote past its shared memory");
}

/* Blocks and threads run last first, which no kernel may depend on. */
static void run_grid(const void *argument)
{
    const kernel_call *call = argument;
    const dk_launch *l = &call->launch;
    const bool resident = call->shared_bytes > 0, spoilt = resident && standin_setting("STANDIN_SPOIL", 0) == 4;
    unsigned char *shared = standin_shared = standin_handle(call->shared_bytes + GUARD);
    standin_shape = (uint3){call->block.x, call->block.y, 1};
    for (standin_block.y = call->grid.y; standin_block.y-- > 0;)
        for (standin_block.x = call->grid.x - spoilt; standin_block.x-- > 0;)
            run_block(call, shared);
    standin_release(shared);
    if (!resident)
        return;
    const long steps = (long)((l->last - l->first) * call->grid.x), delay = steps * standin_setting("STANDIN_SLOW", 0);
    standin_path_steps += steps * call->block.x;
    if (delay)
        nanosleep(&(struct timespec){delay / 1000000, delay % 1000000 * 1000}, NULL);
}

cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args, size_t sharedMem,
                             cudaStream_t stream)
{
    RUNTIME_MAY_FAIL;
    const unsigned threads = blockDim.x * blockDim.y;
    if (!gridDim.x || !gridDim.y || gridDim.y > 65535 || !threads || threads > BLOCK_THREADS ||
        sharedMem > standin_shared_bytes())
        return cudaErrorInvalidConfiguration;
    kernel_call call = {NULL, gridDim, blockDim, sharedMem, *(const dk_launch *)args[0]};
    memcpy((void *)&call.kernel, (const void *)&func, sizeof call.kernel);
    const dk_launch *l = &call.launch;
    const void *const pointers[] = {l->states,
                                    l->work,
                                    l->tally,
                                    l->vector,
                                    l->program.passes,
                                    l->program.noise.basis,
                                    l->probes.initial,
                                    l->background.mean,
                                    l->background.weights,
                                    l->statistics.pair};
    for (size_t k = 0; k < sizeof pointers / sizeof *pointers; k++)
        standin_require_device(pointers[k], pointers[k] != NULL);
    standin_launches += !stream->capture;
    standin_queue(stream, run_grid, &call, sizeof call);
    return cudaSuccess;
}
