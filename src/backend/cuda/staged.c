/* A sub-batch of paths enters one workspace, takes several steps there, and leaves. So the libraries are bound once, a
 * step is one graph, and a workspace that fits in the L2 cache stays there. */
#include "backend/cuda/plan.h"

#include "backend/cuda/stage_list.h"
#include "backend/upload.h"
#include "kernels/scratch.h"

#include <stdio.h>

/* SpMM is unreliable on very wide blocks. A launch gives each multiprocessor as many threads as it has registers for,
 * and no more, so that there is no second, half-empty wave. */
enum { WIDEST = 1 << 16, MOST_SLOTS = 1024, THREADS_WANTED = 768, LAYOUTS = 3 };

typedef struct {
    dk_stepping stepping;
    const dk_queue *queue;
    const dk_job *job;
    dk_shape_kernels kernels;
    dk_stage_list list;
    size_t width, threads; /* of a sub-batch, at most; and that fill the device */
    cudaGraphExec_t graph; /* NULL where the step could not be captured */
} stages;

static size_t workers_for(const stages *s, const dk_launch *l, size_t count)
{
    const size_t most = DK_MIN(DK_MAX(s->threads / l->work_stride, 1), (size_t)DK_MAX_HEIGHT_OF_LAUNCH);
    return count ? dk_ceil_div(count, dk_ceil_div(count, most)) : 0;
}

static void *row_at(const stages *s, const dk_launch *l, size_t row)
{
    return (char *)l->work + row * l->work_stride * dk_value_bytes(s->job->single);
}

static dkdg_status reserve(dk_scope *scope, dk_stepping *stepping, size_t most, dk_launch *l)
{
    stages *s = (stages *)stepping;
    const dk_noise *noise = &s->job->program.noise;
    void *cursor;
    l->work_stride = dk_round_up(dk_ceil_div(most, dk_ceil_div(most, s->width)), DK_CHUNK);
    stepping->grain = stepping->least = l->work_stride;
    snprintf(stepping->layout, sizeof stepping->layout, "%zu at once", l->work_stride);
    l->slots = DK_MIN(workers_for(s, l, dk_ceil_div(noise->cells, dk_strip_cells(noise->shape))), (size_t)MOST_SLOTS);
    l->work_rows = stepping->program.rows + l->slots * dk_scratch_rows(&s->job->program);
    DK_TRY(dk_device_allocate(scope, l->work_rows * l->work_stride * dk_value_bytes(s->job->single), &l->work));
    DK_TRY(dk_device_allocate(scope, sizeof *l->cursor, &cursor));
    l->cursor = cursor;
    for (const dk_stage *at = s->list.stages; at < s->list.stages + s->list.count; at++)
        if (at->first_use && at->grid)
            DK_TRY(dk_library_grid_prepare(scope, at->grid, l->work_stride));
        else if (at->first_use && at->csr)
            DK_TRY(dk_csr_prepare(scope, at->csr, row_at(s, l, at->source), row_at(s, l, at->target), l->work_stride));
    return DKDG_OK;
}

/* A path's workers wait for each other, so they are all in one block. Blocks are narrow where there are few paths. */
static dkdg_status queue_limiter(const stages *s, const dk_launch *l)
{
    size_t paths = DK_BLOCK_X;
    while (paths > 4 && 2 * paths * l->slots > DK_LIMITER_THREADS &&
           l->work_stride / paths < s->threads / DK_LIMITER_THREADS)
        paths /= 2;
    return dk_queue_blocks(s->queue, dk_kernels_in(s->job->single)->limit, *l, l->work_stride, paths,
                           DK_MIN(l->slots, DK_LIMITER_THREADS / paths), 0);
}

static dkdg_status queue_fourier(const stages *s, const dk_stage *at, dk_launch l)
{
    const dk_path_kernels *kernels = dk_kernels_in(s->job->single);
    const size_t phases = at->grid ? 3 : dk_phase_count(s->list.program.passes[at->pass].fourier);
    for (l.first = 0; l.first < phases; l.first++) {
        if (at->grid && l.first)
            DK_TRY(dk_library_grid_apply(s->queue->scope, at->grid, row_at(s, &l, at->target), l.first == 2));
        DK_TRY(dk_queue_launch(s->queue, at->grid ? kernels->around_library : kernels->fourier, l, l.work_stride,
                               l.slots));
    }
    return DKDG_OK;
}

static dkdg_status queue_step(const stages *s, dk_launch l)
{
    dk_scope *scope = s->queue->scope;
    const size_t *start = s->list.part_start + l.part;
    for (const dk_stage *at = s->list.stages + start[0]; at < s->list.stages + start[1]; at++) {
        void *source = row_at(s, &l, at->source), *target = row_at(s, &l, at->target);
        const dk_pass *pass = &s->list.program.passes[at->pass];
        l.index = at->index;
        if (at->csr)
            DK_TRY(dk_csr_apply(scope, at->csr, source, target));
        else if (at->propagator)
            DK_TRY(dk_propagator_apply(scope, at->propagator, source, target, l.work_stride));
        else if (pass->kind == DK_PASS_NOISE)
            DK_TRY(dk_queue_launch(s->queue, s->kernels.noise, l, l.work_stride, l.slots));
        else if (pass->kind == DK_PASS_LIMIT)
            DK_TRY(queue_limiter(s, &l));
        else if (pass->kind == DK_PASS_FOURIER)
            DK_TRY(queue_fourier(s, at, l));
        else if (dk_is_general_pass(pass))
            DK_TRY(dk_queue_launch(s->queue, dk_kernels_in(s->job->single)->general, l, l.work_stride, l.slots));
        else if (pass->kind >= DK_PASS_NORMALS)
            DK_TRY(dk_queue_launch(s->queue, dk_kernels_in(s->job->single)->coupling, l, l.work_stride, l.slots));
        else
            DK_TRY(dk_queue_launch(s->queue, s->kernels.transfer, l, l.work_stride, workers_for(s, &l, pass->count)));
    }
    return dk_queue_launch(s->queue, dk_kernels_in(s->job->single)->next_step, l, 1, 1);
}

static void destroy_graph(void *graph)
{
    cudaGraphExecDestroy(graph);
}

static dkdg_status capture_step(dk_scope *scope, stages *s, const dk_launch *l)
{
    cudaGraph_t graph = NULL;
    DK_CUDA(scope, cudaStreamBeginCapture(s->queue->stream, cudaStreamCaptureModeThreadLocal));
    const dkdg_status queued = queue_step(s, *l);
    const cudaError_t ended = cudaStreamEndCapture(s->queue->stream, &graph);
    dkdg_status status = queued != DKDG_OK ? queued : dk_cuda_status(scope, ended, "cudaStreamEndCapture");
    if (status == DKDG_OK)
        status = dk_cuda_status(scope, cudaGraphInstantiate(&s->graph, graph, 0), "cudaGraphInstantiate");
    if (graph)
        cudaGraphDestroy(graph);
    cudaGetLastError();
    return status == DKDG_OK ? dk_scope_defer(scope, destroy_graph, s->graph) : status;
}

/* Not every release of the libraries can be captured. A fault that is more than that will show again at once. */
static dkdg_status prepare(dk_scope *scope, dk_stepping *stepping, const dk_launch *l)
{
    stages *s = (stages *)stepping;
    const dkdg_status status = capture_step(scope, s, l);
    if (status != DKDG_ERROR_DEVICE)
        return status;
    s->graph = NULL;
    dk_tell(scope, DKDG_NOTE, "the staged plan launches its passes one by one, which is slower, because %s",
            dk_scope_error(scope));
    return DKDG_OK;
}

static dkdg_status advance(const dk_stepping *stepping, const dk_launch *launch)
{
    const stages *s = (const stages *)stepping;
    const dk_path_kernels *kernels = dk_kernels_in(s->job->single);
    dk_launch l = *launch;
    const size_t workers = workers_for(s, &l, l.program.dofs);
    for (l.index = 0; l.index < l.paths; l.index += l.work_stride) {
        DK_TRY(dk_queue_launch(s->queue, kernels->enter, l, l.work_stride, workers));
        for (size_t step = l.first; step < l.last; step++)
            if (s->graph && l.part == DK_PART_STEP)
                DK_CUDA(s->queue->scope, cudaGraphLaunch(s->graph, s->queue->stream));
            else
                DK_TRY(queue_step(s, l));
        DK_TRY(dk_queue_launch(s->queue, kernels->leave, l, l.work_stride, workers));
    }
    return DKDG_OK;
}

/* The first guess fills half the L2 cache, which leaves room for the operators. Where that is too few paths to repay
 * reading those, or where sweeps wait on their levels, a wide sub-batch does better. Later layouts are wider still, or
 * narrower. */
static dkdg_status choose_width(stages *s, const dk_device *device)
{
    const dk_job *job = s->job;
    enum { FEWEST_CACHED = 128, WIDE_VALUES = 1 << 27, WIDE_PATHS = 4096 };
    const size_t rows = dk_staged_rows(&job->program);
    size_t cache = 0;
    bool sweeps = false;
    DK_TRY(dk_device_attribute(s->queue->scope, cudaDevAttrL2CacheSize, job->device, &cache));
    for (size_t k = 0; k < job->program.pass_count; k++)
        sweeps = sweeps || job->program.passes[k].kind == DK_PASS_FORWARD;
    const size_t cached = cache / 2 / (rows * dk_value_bytes(job->single));
    const size_t wide = DK_MAX(DK_MIN(WIDE_VALUES / rows, (size_t)WIDE_PATHS), cached);
    const bool stays = cached >= FEWEST_CACHED && !sweeps;
    const size_t widths[LAYOUTS] = {stays ? cached : wide, stays ? 2 * cached : cached, 4 * wide};
    const size_t busy = DK_MAX(s->threads / job->program.noise.cells, (size_t)FEWEST_CACHED);
    const size_t most = DK_MIN(DK_MAX(busy, dk_timely_paths(job, device)), (size_t)WIDEST);
    s->width = DK_MAX(DK_MIN(widths[job->layout], most) / DK_CHUNK, 1) * DK_CHUNK;
    return DKDG_OK;
}

dkdg_status dk_stages_create(const dk_queue *queue, const dk_job *job, const dk_device *device, dk_stepping **stepping)
{
    stages *s;
    DK_NEW(queue->scope, s, 1);
    *s = (stages){.queue = queue,
                  .job = job,
                  .kernels = dk_kernels_in(job->single)->for_shape(&job->program.noise),
                  .threads = (size_t)device->multiprocessors * THREADS_WANTED};
    DK_TRY(choose_width(s, device));
    DK_TRY(dk_stage_list_create(queue, job, s->width, &s->list));
    s->stepping = (dk_stepping){.plan = DK_PLAN_STAGED,
                                .layouts = LAYOUTS,
                                .program = s->list.program,
                                .reserve = reserve,
                                .prepare = prepare,
                                .advance = advance};
    *stepping = &s->stepping;
    return DKDG_OK;
}
