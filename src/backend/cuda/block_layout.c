#include "backend/cuda/block_layout.h"

#include "backend/upload.h"
#include "kernels/scratch.h"

enum { WARP = 32, USUAL_THREADS = 256 };

typedef struct {
    const dk_job *job;
    size_t rows;
    const dk_block_limits *limits;
} planner;

static dk_block_layout sized(const planner *p, dk_plan plan, size_t paths, size_t workers)
{
    const size_t rows = p->rows + workers * dk_scratch_rows(&p->job->program);
    return (dk_block_layout){plan, paths, workers, rows,
                             plan == DK_PLAN_RESIDENT ? rows * paths * dk_value_bytes(p->job->single) : 0};
}

/* On a multiprocessor, as far as its shared memory goes. */
static size_t blocks_that_fit(const planner *p, dk_block_layout block)
{
    const dk_block_limits *l = p->limits;
    return block.shared_bytes > l->block_bytes ? 0 : l->multiprocessor_bytes / (block.shared_bytes + l->reserved_bytes);
}

/* Enough workers that so many blocks fill a multiprocessor, and a few warps in any case, if the mesh has work for them.
 * They make whole warps. */
static size_t workers_for(const planner *p, size_t paths, size_t blocks)
{
    const dk_noise *noise = &p->job->program.noise;
    const size_t threads = p->limits->threads, in_warp = WARP / paths;
    const size_t usual = DK_MIN(dk_ceil_div(noise->cells, dk_strip_cells(noise->shape)), USUAL_THREADS / paths);
    const size_t filling = DK_MIN(threads / blocks / WARP * in_warp, dk_ceil_div(noise->cells, 2));
    return DK_MIN(dk_round_up(DK_MAX(usual, filling), in_warp), threads / paths);
}

/* It has no workers if it does not fit. Scratch rows may leave room for only a few. */
static dk_block_layout resident_layout(const planner *p, size_t paths)
{
    const size_t blocks = blocks_that_fit(p, sized(p, DK_PLAN_RESIDENT, paths, 1));
    dk_block_layout block = sized(p, DK_PLAN_RESIDENT, paths, blocks ? workers_for(p, paths, blocks) : 0);
    while (block.workers && !blocks_that_fit(p, block))
        block = sized(p, DK_PLAN_RESIDENT, paths, block.workers / 2);
    return block;
}

/* A block reads all the operators for each step of its few paths. Unless they are as small as a line's, that takes more
 * traffic than the fused plan spends on its workspace. */
static bool repays_residence(const planner *p, dk_block_layout block)
{
    const size_t blocks = blocks_that_fit(p, block), fewest = p->job->program.noise.shape.dim == 1 ? 4 : 16;
    return block.paths >= fewest && 3 * blocks * block.workers * block.paths >= p->limits->threads;
}

/* A narrower block pays only if it leaves fewer multiprocessors idle. */
static bool leaves_some_idle(const planner *p, size_t paths)
{
    return p->job->paths < paths * p->limits->multiprocessors;
}

size_t dk_block_layouts(const dk_job *job, size_t rows, const dk_block_limits *limits,
                        dk_block_layout layouts[DK_MAX_BLOCK_LAYOUTS])
{
    const planner p = {job, rows, limits};
    size_t count = 0, best = SIZE_MAX;
    for (size_t paths = WARP; paths && job->plan != DK_PLAN_FUSED; paths /= 2) {
        const dk_block_layout block = resident_layout(&p, paths);
        if (!block.workers || (count && paths < 4 && !leaves_some_idle(&p, 2 * paths)))
            continue;
        best = best == SIZE_MAX && repays_residence(&p, block) ? count : best;
        layouts[count++] = block;
    }
    for (size_t paths = WARP; paths && job->plan != DK_PLAN_RESIDENT; paths /= 4) {
        if (paths < WARP && !leaves_some_idle(&p, 4 * paths))
            break;
        best = DK_MIN(best, count);
        layouts[count++] = sized(&p, DK_PLAN_FUSED, paths, workers_for(&p, paths, 1));
    }
    if (best < count) {
        const dk_block_layout first = layouts[0];
        layouts[0] = layouts[best];
        layouts[best] = first;
    }
    return count;
}
