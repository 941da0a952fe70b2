#include "backend/cuda/engine.h"

#include "backend/upload.h"
#include "kernels/statistics.h"

#include <stdio.h>

static dkdg_status free_bytes(dk_scope *scope, size_t *bytes)
{
    size_t total = 0;
    DK_CUDA(scope, cudaMemGetInfo(bytes, &total));
    return DKDG_OK;
}

static dkdg_status allocate_background(dk_cuda_engine *e, size_t *steps)
{
    const dk_program *program = &e->job->program;
    const size_t width = dk_background_values(program, 0, 1) + dk_background_values(program, 1, 1);
    size_t room = 0, largest = 0;
    *steps = 0;
    if (!width)
        return DKDG_OK;
    DK_TRY(free_bytes(e->scope, &room));
    *steps = DK_MAX(DK_MIN(e->job->background_steps, room / 4 / (width * e->value_bytes)), 1);
    for (int k = 0; k < DK_BACKGROUND_ARRAYS; k++) {
        const size_t values = dk_background_values(program, k, *steps);
        void *array;
        DK_TRY(dk_device_allocate(e->scope, values * e->value_bytes, &array));
        *dk_background_array(&e->launch.background, k) = array;
        largest = DK_MAX(largest, values);
    }
    DK_NEW(e->scope, e->narrowed, e->job->single ? largest : 0);
    return DKDG_OK;
}

enum { STATES, WORK, TALLY, SPECTRA, RECORDS, SNAPSHOTS, BUFFERS };

static size_t size_buffers(const dk_cuda_engine *e, size_t paths, size_t bytes[BUFFERS])
{
    const dk_job *job = e->job;
    bytes[STATES] = job->program.dofs * paths * e->value_bytes;
    bytes[WORK] = e->stepping->work_values * paths * e->value_bytes;
    bytes[TALLY] = e->launch.slots * dk_tally_rows(&job->program) * paths * sizeof(double);
    bytes[SPECTRA] = job->program.waves * paths * sizeof(double);
    bytes[RECORDS] = paths / DK_CHUNK * dk_record_size(&job->statistics) * sizeof(double);
    bytes[SNAPSHOTS] =
        dk_snapshots_in(job->snapshot_paths, 0, paths) * job->field_times * job->program.dofs * sizeof(double);
    return bytes[STATES] + bytes[WORK] + bytes[TALLY] + bytes[SPECTRA] + bytes[RECORDS] + bytes[SNAPSHOTS];
}

/* A few times the paths that keep the device busy hide the wait at a batch's end. A background that comes in windows is
 * recomputed for each batch, which takes many more to hide. */
static size_t useful_paths(const dk_cuda_engine *e, const dk_device *device, bool windows)
{
    enum { ROUNDS = 8, WINDOWED_PATHS = 1 << 17 };
    const size_t least = e->stepping->least, plenty = DK_MAX(ROUNDS * least, windows ? (size_t)WINDOWED_PATHS : 0);
    return least * DK_MAX(DK_MIN(plenty, dk_timely_paths(e->job, device)) / least, 1);
}

/* The plan and its libraries take their memory first, and the batch gets most of the rest. */
static dkdg_status allocate_batch(dk_scope *scope, dk_cuda_engine *e, const dk_device *device, bool windows,
                                  size_t most)
{
    dk_launch *l = &e->launch;
    size_t room = 0, bytes[BUFFERS];
    void *buffers[BUFFERS];
    const dkdg_status reserved = e->stepping->reserve(scope, e->stepping, most, l);
    const size_t grain = e->stepping->grain;
    l->stride = grain;
    DK_TRY(reserved);
    DK_TRY(free_bytes(scope, &room));
    size_t grains = dk_ceil_div(DK_MIN(most, useful_paths(e, device, windows)), grain);
    while (grains > 1 && size_buffers(e, grains * grain, bytes) > room / 10 * 9)
        grains = grains * 7 / 8;
    l->stride = grains * grain;
    size_buffers(e, l->stride, bytes);
    for (int k = 0; k < BUFFERS; k++)
        DK_TRY(dk_device_allocate(scope, bytes[k], &buffers[k]));
    l->states = buffers[STATES];
    l->work = bytes[WORK] ? buffers[WORK] : l->work;
    l->tally = buffers[TALLY];
    l->spectra = buffers[SPECTRA];
    l->records = buffers[RECORDS];
    l->snapshots = buffers[SNAPSHOTS];
    return e->stepping->prepare ? e->stepping->prepare(scope, e->stepping, l) : DKDG_OK;
}

/* Free memory may be in pieces, or go to another process, so a batch that cannot be had is halved. */
static dkdg_status choose_batch(dk_cuda_engine *e, const dk_device *device, bool windows)
{
    enum { MOST_PATHS = 1 << 21 };
    for (size_t most = dk_round_up((size_t)DK_MIN(e->job->paths, (uint64_t)MOST_PATHS), DK_CHUNK);;) {
        DK_SCOPE(attempt, e->scope);
        const dkdg_status status = allocate_batch(attempt, e, device, windows, most);
        if (status != DKDG_ERROR_MEMORY || e->launch.stride == DK_CHUNK || dk_scope_status(attempt) != DKDG_OK)
            return status;
        dk_scope_close(attempt);
        most = dk_round_up(DK_MIN(most, e->launch.stride) / 2, DK_CHUNK);
    }
}

dkdg_status dk_cuda_open(dk_scope *scope, const dk_job *job, dk_engine *engine)
{
    int count;
    dk_device device;
    size_t free_before = 0, free_after = 0;
    DK_TRY(dk_cuda_describe(scope, job->device, &count, &device));
    DK_CUDA(scope, cudaSetDevice(job->device));
    DK_TRY(free_bytes(scope, &free_before));
    dk_cuda_engine *e;
    DK_NEW(scope, e, 1);
    *e = (dk_cuda_engine){
        .scope = scope, .job = job, .kernels = dk_kernels_in(job->single), .value_bytes = dk_value_bytes(job->single)};
    DK_TRY(dk_queue_open(scope, &e->queue));
    DK_TRY((job->plan == DK_PLAN_STAGED ? dk_stages_create : dk_blocks_create)(&e->queue, job, &device, &e->stepping));

    dk_job lowered = *job, placed;
    lowered.program = e->stepping->program;
    DK_TRY(dk_upload_job(scope, &lowered, dk_device_upload, scope, &placed));
    e->launch = (dk_launch){.program = placed.program,
                            .probes = placed.probes,
                            .statistics = placed.statistics,
                            .field_times = job->field_times};
    *engine = (dk_engine){.state = e, .plan = e->stepping->plan, .layouts = e->stepping->layouts};
    DK_TRY(allocate_background(e, &engine->background_steps));
    DK_TRY(choose_batch(e, &device, engine->background_steps && engine->background_steps < job->steps));
    DK_TRY(free_bytes(scope, &free_after));
    engine->capacity = e->launch.stride;
    engine->least = DK_MIN(e->stepping->least, engine->capacity);
    /* Far less than any GPU does in a moment, since the caller learns the true pace. But a launch loads and stores the
     * states, which takes a few steps to repay. */
    const double work = dk_step_work(&job->program) * (double)engine->capacity;
    engine->slice_steps = (size_t)DK_MAX(1e7 / work, DK_MIN(1 + 1e9 / work, 4));
    engine->bytes = free_before - DK_MIN(free_after, free_before);
    snprintf(engine->device, sizeof engine->device, "%s", device.name);
    snprintf(engine->layout, sizeof engine->layout, "%s", e->stepping->layout);
    return DKDG_OK;
}
