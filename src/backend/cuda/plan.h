/* What the engine asks of a plan. */
#pragma once

#include "backend/cuda/device.h"
#include "backend/upload.h"

typedef struct dk_stepping dk_stepping;
struct dk_stepping {
    dk_plan plan;
    size_t layouts;
    char layout[64];    /* how it takes its paths, in words */
    dk_program program; /* lowered, and still on the host */

    /* Takes whatever device memory does not grow with the batch, for batches of at most `most` paths. It may be called
     * again with fewer, once that scope is closed. It sets the sizes below, and those of the launch's workspace. */
    dkdg_status (*reserve)(dk_scope *scope, dk_stepping *stepping, size_t most, dk_launch *launch);
    size_t grain;       /* a batch is padded to a multiple of this */
    size_t least;       /* paths that keep the device busy */
    size_t work_values; /* of the launch's workspace for each path of the batch, if the engine is to allocate it */

    /* Once the launch has all its memory. NULL if there is nothing to do. */
    dkdg_status (*prepare)(dk_scope *scope, dk_stepping *stepping, const dk_launch *launch);
    /* Queues the launch's steps for its paths. */
    dkdg_status (*advance)(const dk_stepping *stepping, const dk_launch *launch);
};

/* A stop loses a batch. These are the paths that the device could finish in half a minute, at a guessed 1e10
 * multiply-adds a second for each multiprocessor. Only keeping it busy justifies more. */
static inline size_t dk_timely_paths(const dk_job *job, const dk_device *device)
{
    return (size_t)(30 * 1e10 * device->multiprocessors / (dk_step_work(&job->program) * (double)job->steps));
}

/* The resident and fused plans: a block takes its paths through many steps. */
dkdg_status dk_blocks_create(const dk_queue *queue, const dk_job *job, const dk_device *device, dk_stepping **stepping);
/* The staged plan: each pass is a launch or a library call, on a sub-batch. */
dkdg_status dk_stages_create(const dk_queue *queue, const dk_job *job, const dk_device *device, dk_stepping **stepping);
