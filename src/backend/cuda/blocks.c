#include "backend/cuda/plan.h"

#include "backend/cuda/block_layout.h"
#include "backend/cuda/lowering.h"
#include "backend/upload.h"
#include "kernels/scratch.h"

#include <stdio.h>

typedef struct {
    dk_stepping stepping;
    const dk_queue *queue;
    const void *kernel;
    dk_block_layout layout;
} blocks;

static dkdg_status reserve(dk_scope *scope, dk_stepping *stepping, size_t most, dk_launch *launch)
{
    const dk_block_layout *layout = &((const blocks *)stepping)->layout;
    (void)scope, (void)most;
    launch->slots = layout->workers;
    launch->work_rows = layout->work_rows;
    return DKDG_OK;
}

static dkdg_status advance(const dk_stepping *stepping, const dk_launch *launch)
{
    const blocks *b = (const blocks *)stepping;
    return dk_queue_blocks(b->queue, b->kernel, *launch, launch->paths, b->layout.paths, b->layout.workers,
                           b->layout.shared_bytes);
}

static dkdg_status find_limits(dk_scope *scope, int device, const void *kernel, dk_block_limits *l)
{
    struct cudaFuncAttributes attributes;
    DK_CUDA(scope, cudaFuncGetAttributes(&attributes, kernel));
    l->threads = (size_t)attributes.maxThreadsPerBlock;
    DK_TRY(dk_device_attribute(scope, cudaDevAttrMaxSharedMemoryPerBlockOptin, device, &l->block_bytes));
    DK_TRY(dk_device_attribute(scope, cudaDevAttrReservedSharedMemoryPerBlock, device, &l->reserved_bytes));
    return dk_device_attribute(scope, cudaDevAttrMaxSharedMemoryPerMultiprocessor, device, &l->multiprocessor_bytes);
}

static dkdg_status choose_layout(blocks *b, const dk_job *job, const dk_device *device)
{
    dk_scope *scope = b->queue->scope;
    const dk_shape_kernels kernels = dk_kernels_in(job->single)->for_shape(&job->program.noise);
    const size_t rows = b->stepping.program.rows;
    dk_block_limits limits = {.multiprocessors = (size_t)device->multiprocessors};
    dk_block_layout layouts[DK_MAX_BLOCK_LAYOUTS];
    DK_TRY(find_limits(scope, job->device, kernels.resident, &limits));
    b->stepping.layouts = dk_block_layouts(job, rows, &limits, layouts);
    if (!b->stepping.layouts)
        return dk_fail(scope, DKDG_ERROR_MEMORY,
                       "compute.plan: resident keeps a path in shared memory, but one takes %zu KiB, and a block of %s "
                       "has %zu KiB; use compute.plan: auto, fused or staged",
                       dk_ceil_div((rows + dk_scratch_rows(&job->program)) * dk_value_bytes(job->single), 1024),
                       device->name, limits.block_bytes / 1024);
    b->layout = layouts[job->layout];
    b->kernel = b->layout.plan == DK_PLAN_RESIDENT ? kernels.resident : kernels.fused;
    /* The whole process shares this setting, so it is always the most. */
    if (b->layout.plan == DK_PLAN_RESIDENT)
        DK_CUDA(scope,
                cudaFuncSetAttribute(b->kernel, cudaFuncAttributeMaxDynamicSharedMemorySize, (int)limits.block_bytes));
    return DKDG_OK;
}

/* A launch is at least one step long, and a display's watchdog allows a few seconds. The rate is a guess, on the slow
 * side, at the multiply-adds of one multiprocessor. */
static dkdg_status mind_watchdog(const blocks *b, const dk_job *job, size_t paths_on_multiprocessor)
{
    size_t watchdog = 0;
    DK_TRY(dk_device_attribute(b->queue->scope, cudaDevAttrKernelExecTimeout, job->device, &watchdog));
    if (watchdog && dk_step_work(&job->program) * (double)paths_on_multiprocessor / 1e9 > 2)
        dk_tell(b->queue->scope, DKDG_WARNING,
                "this GPU drives a display, whose watchdog may end even one step of the fused plan; use compute.plan: "
                "staged");
    return DKDG_OK;
}

static bool needs_general_kernels(const dk_program *program)
{
    bool needs = program->watched || program->waves;
    for (size_t k = 0; k < dk_all_passes(program); k++)
        needs = needs || program->passes[k].fourier;
    return needs;
}

dkdg_status dk_blocks_create(const dk_queue *queue, const dk_job *given, const dk_device *device,
                             dk_stepping **stepping)
{
    dk_job marked = *given;
    const dk_job *job = &marked;
    marked.program.noise.general = needs_general_kernels(&marked.program);
    dk_scope *scope = queue->scope;
    blocks *b;
    DK_NEW(scope, b, 1);
    dk_stepping *s = *stepping = &b->stepping;
    *b = (blocks){.stepping = {.program = job->program, .reserve = reserve, .grain = DK_CHUNK, .advance = advance},
                  .queue = queue};
    s->program.rows += dk_partial_sum_rows(&job->program);
    DK_TRY(choose_layout(b, job, device));
    const dk_block_layout *layout = &b->layout;
    s->plan = layout->plan;
    s->work_values = layout->plan == DK_PLAN_FUSED ? layout->work_rows : 0;
    snprintf(s->layout, sizeof s->layout, "%zu to a block", layout->paths);

    int together = 0;
    DK_CUDA(scope, cudaOccupancyMaxActiveBlocksPerMultiprocessor(
                       &together, b->kernel, (int)(layout->paths * layout->workers), layout->shared_bytes));
    const size_t wave = (size_t)together * layout->paths * (size_t)device->multiprocessors;
    s->least = DK_MAX(wave - wave % DK_CHUNK, (size_t)DK_CHUNK);
    DK_TRY(mind_watchdog(b, job, (size_t)together * layout->paths));

    dk_lowering lowering = {.scope = scope,
                            .spare_row = job->program.rows,
                            .height = dk_fixed_height(&job->program.noise),
                            .workers = layout->workers};
    for (dk_part part = 0; part < DK_PARTS; part++) {
        const dk_program own = dk_program_part(&job->program, part);
        for (size_t k = 0; k < own.pass_count;)
            DK_TRY(dk_lower(&lowering, own.passes, own.pass_count, &k));
        dk_end_part(&lowering, part, &s->program);
    }
    return DKDG_OK;
}
