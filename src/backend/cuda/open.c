#include "backend/cuda/engine.h"

#include "backend/place.h"
#include "base/dense.h"
#include "kernels/scratch.h"
#include "kernels/statistics.h"

#include <stdio.h>

/* A grid has a row for each chunk; and SpMM is unreliable on very wide blocks. */
enum { MOST_FUSED_PATHS = 1 << 20, MOST_STAGED_PATHS = 1 << 16, RESIDENT_THREADS = 2048, MOST_SLOTS = 1024 };

static dkdg_status free_bytes(dk_scope *scope, size_t *bytes)
{
    size_t total = 0;
    DK_CUDA(scope, cudaMemGetInfo(bytes, &total));
    return DKDG_OK;
}

static dkdg_status allocate_guide(dk_cuda_engine *e, size_t *steps)
{
    const size_t mean = dk_guide_mean_width(e->job), weights = dk_guide_weight_width(e->job);
    size_t room = 0;
    *steps = 0;
    if (!mean && !weights)
        return DKDG_OK;
    DK_TRY(free_bytes(e->scope, &room));
    *steps = DK_MAX(DK_MIN(e->job->guide_steps, room / 4 / ((mean + weights) * e->value_bytes)), 1);
    DK_TRY(dk_device_allocate(e->scope, *steps * mean * e->value_bytes, &e->mean));
    DK_TRY(dk_device_allocate(e->scope, *steps * weights * e->value_bytes, &e->weights));
    DK_NEW(e->scope, e->narrowed, e->job->single ? *steps * DK_MAX(mean, weights) : 0);
    e->launch.guide = (dk_guide){.mean = e->mean, .weights = e->weights};
    return DKDG_OK;
}

/* Enough slots that a launch over (slots, paths) fills the device twice. */
static size_t choose_slots(const dk_cuda_engine *e, const dk_device *device, size_t paths)
{
    const dk_noise *noise = &e->job->program.noise;
    const size_t wanted = dk_ceil_div(2 * (size_t)device->multiprocessors * RESIDENT_THREADS, paths);
    return e->stages
               ? DK_MIN(DK_MIN(wanted, dk_ceil_div(noise->cells, dk_strip_cells(noise->shape))), (size_t)MOST_SLOTS)
               : 1;
}

enum { ROWS, SCRATCH, TALLY, RECORDS, SNAPSHOTS, BUFFERS };

static size_t size_buffers(const dk_cuda_engine *e, size_t paths, size_t slots, size_t bytes[BUFFERS])
{
    const dk_job *job = e->job;
    bytes[ROWS] = job->program.rows * paths * e->value_bytes;
    bytes[SCRATCH] = slots * dk_scratch_rows(&job->program.noise) * paths * e->value_bytes;
    bytes[TALLY] = slots * dk_tally_rows(&job->program) * paths * sizeof(double);
    bytes[RECORDS] = paths / DK_CHUNK * dk_record_size(&job->statistics) * sizeof(double);
    bytes[SNAPSHOTS] =
        dk_snapshots_in(job->snapshot_paths, 0, paths) * job->field_times * job->program.dofs * sizeof(double);
    return bytes[ROWS] + bytes[SCRATCH] + bytes[TALLY] + bytes[RECORDS] + bytes[SNAPSHOTS];
}

static dkdg_status allocate_batch(dk_scope *scope, dk_cuda_engine *e, const size_t bytes[BUFFERS])
{
    void *buffers[BUFFERS];
    for (int k = 0; k < BUFFERS; k++)
        DK_TRY(dk_device_allocate(scope, bytes[k], &buffers[k]));
    e->launch.rows = buffers[ROWS];
    e->launch.scratch = buffers[SCRATCH];
    e->launch.tally = buffers[TALLY];
    e->launch.records = buffers[RECORDS];
    e->launch.snapshots = buffers[SNAPSHOTS];
    return e->stages ? dk_stages_bind(scope, e->stages, &e->launch) : DKDG_OK;
}

/* A stop loses a batch. So long paths run only as many at once as keep the device busy, or as it could finish in half a
 * minute, at a guessed 1e10 multiply-adds a second for each multiprocessor. */
static size_t useful_paths(const dk_cuda_engine *e, const dk_device *device)
{
    const dk_program *program = &e->job->program;
    const size_t units = (size_t)device->multiprocessors;
    const size_t most = e->stages ? DK_MIN(DK_MAX(((size_t)1 << 27) / program->dofs, 1024), (size_t)MOST_STAGED_PATHS)
                                  : DK_MIN(2 * units * RESIDENT_THREADS, (size_t)MOST_FUSED_PATHS);
    const size_t busy = e->stages ? DK_MAX(units * RESIDENT_THREADS / program->noise.cells, 256) : 256 * units;
    const double timely = 30 * 1e10 * (double)units / (dk_step_work(program) * (double)e->job->steps);
    return (size_t)fmin((double)most, fmax((double)busy, timely));
}

/* Batches are as large as is useful and fits, and all about equal. The libraries' own needs are known only by asking,
 * so a batch that turns out too large is halved. */
static dkdg_status choose_batch(dk_cuda_engine *e, const dk_device *device)
{
    size_t room = 0, bytes[BUFFERS];
    DK_TRY(free_bytes(e->scope, &room));
    for (size_t most = useful_paths(e, device) / DK_CHUNK;;) {
        const size_t wanted = dk_ceil_div(e->job->paths, DK_CHUNK),
                     chunks = dk_ceil_div(wanted, dk_ceil_div(wanted, most));
        e->launch.stride = chunks * DK_CHUNK;
        e->launch.slots = choose_slots(e, device, e->launch.stride);
        if (size_buffers(e, e->launch.stride, e->launch.slots, bytes) > room / 10 * 9 && chunks > 1) {
            most = chunks * 7 / 8;
            continue;
        }
        while (e->launch.slots > 1 && size_buffers(e, e->launch.stride, e->launch.slots, bytes) > room / 10 * 9)
            e->launch.slots /= 2;
        size_buffers(e, e->launch.stride, e->launch.slots, bytes);
        DK_SCOPE(attempt, e->scope);
        const dkdg_status status = allocate_batch(attempt, e, bytes);
        if (status != DKDG_ERROR_MEMORY || chunks == 1 || dk_scope_status(attempt) != DKDG_OK)
            return status;
        dk_scope_close(attempt);
        most = chunks / 2;
    }
}

/* The backward error of the last path's solution, with the largest entries for norms. */
static double residual_of(const dk_solve_check *check, const double *x)
{
    const dk_strips *k = &check->matrix;
    const size_t h = (size_t)k->height;
    double worst = 0;
    for (size_t row = 0; row < k->strips * h; row++) {
        double residual = check->right_side[row];
        for (size_t entry = k->start[row / h]; entry < k->start[row / h + 1]; entry++)
            residual -= ((const double *)k->value)[entry * h + row % h] * x[k->column[entry]];
        worst = fabs(residual) > worst || isnan(residual) ? fabs(residual) : worst;
    }
    return worst / (dk_max_abs(k->start[k->strips] * h, k->value) * dk_max_abs(k->strips * h, x) + 1);
}

static dkdg_status check_solve(dk_cuda_engine *e, const double *right_side)
{
    const dk_solve_check *check = &e->job->check;
    const size_t size = check->matrix.strips * (size_t)check->matrix.height;
    dk_scope *scope = e->scope;
    e->launch.paths = 1;
    const size_t width = dk_batch_width(e);
    dk_launch l = e->launch;
    l.vector = right_side;
    l.last = size;
    DK_TRY(dk_device_launch(scope, e->kernels->fill, l, width, l.slots));
    if (e->stages) {
        DK_TRY(dk_stages_run(scope, e->stages, &e->launch, 0, true));
    } else {
        l.program.passes += check->first_pass;
        l.program.pass_count = check->pass_count;
        l.last = 1;
        DK_TRY(dk_device_launch(scope, e->fused, l, width, 1));
    }
    DK_SCOPE(work, scope);
    double *x;
    float *narrow;
    DK_NEW(work, x, size);
    DK_NEW(work, narrow, size);
    DK_CUDA(scope, cudaMemcpy2D(e->job->single ? (void *)narrow : x, e->value_bytes,
                                (char *)l.rows + (width - 1) * e->value_bytes, l.stride * e->value_bytes,
                                e->value_bytes, size, cudaMemcpyDeviceToHost));
    for (size_t i = 0; e->job->single && i < size; i++)
        x[i] = narrow[i];
    const double residual = residual_of(check, x);
    dk_scope_close(work);
    if (!(residual < (e->job->single ? 1e-4 : 1e-9)))
        return dk_fail(scope, DKDG_ERROR_DEVICE,
                       "a trial solve on the GPU left a residual of %.1e, so it cannot be trusted with this "
                       "plan and solver; set compute.plan or compute.solver to another, and run dkdg selftest",
                       residual);
    return DKDG_OK;
}

/* A fused launch must end within a display's watchdog, which allows a few seconds. These rates are guesses, on the slow
 * side: one thread waits on memory for most multiply-adds, and a whole small GPU does 2e10 a second. */
static dkdg_status choose_slice(const dk_cuda_engine *e, size_t *steps)
{
    const double step_seconds = dk_step_work(&e->job->program) * fmax(5e-8, (double)e->launch.stride / 2e10);
    int watchdog = 0;
    DK_CUDA(e->scope, cudaDeviceGetAttribute(&watchdog, cudaDevAttrKernelExecTimeout, e->job->device));
    if (watchdog && !e->stages && step_seconds > 2)
        dk_tell(e->scope, DKDG_WARNING,
                "this GPU drives a display, whose watchdog may end even one step of the fused plan; use compute.plan: "
                "staged");
    *steps = 1 + (size_t)(0.25 / step_seconds);
    return DKDG_OK;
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
    e->fused = e->kernels->for_shape(&job->program.noise).advance;

    dk_job kernel_job = *job, placed;
    const void *right_side;
    if (job->plan == DK_PLAN_STAGED)
        DK_TRY(dk_stages_create(scope, job, &kernel_job, &e->stages));
    DK_TRY(dk_place_job(scope, &kernel_job, dk_device_upload, scope, &placed));
    DK_TRY(dk_device_upload(scope, job->check.right_side,
                            job->check.matrix.strips * (size_t)job->check.matrix.height * sizeof(double), &right_side));
    e->launch = (dk_launch){.program = placed.program,
                            .probes = placed.probes,
                            .statistics = placed.statistics,
                            .field_times = job->field_times};
    *engine = (dk_engine){.state = e};
    DK_TRY(allocate_guide(e, &engine->guide_steps));
    DK_TRY(choose_batch(e, &device));
    DK_TRY(check_solve(e, right_side));
    DK_TRY(choose_slice(e, &engine->slice_steps));
    DK_TRY(free_bytes(scope, &free_after));
    engine->capacity = e->launch.stride;
    engine->bytes = free_before - DK_MIN(free_after, free_before);
    snprintf(engine->device, sizeof engine->device, "%s", device.name);
    return DKDG_OK;
}
