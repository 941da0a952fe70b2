#include "ensemble/scheme_sampler.h"

#include "backend/cpu/cpu.h"
#include "base/machine.h"
#include "ensemble/plan_choice.h"

static dkdg_status require_cuda(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda)
{
    if (settings->compute.backend == DK_BACKEND_CUDA && !dk_cuda_probe(scope, cuda))
        return dk_fail(scope, DKDG_ERROR_DEVICE, "compute.backend is cuda, but %s", cuda->obstacle.message);
    return DKDG_OK;
}

dkdg_status dk_note_host_only(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda)
{
    DK_TRY(require_cuda(scope, settings, cuda));
    if (settings->compute.backend == DK_BACKEND_CUDA || settings->compute.precision == DK_SINGLE_PRECISION)
        dk_tell(scope, DKDG_WARNING,
                "estimator: %s runs on the CPU in double, whatever compute.backend and compute.precision say",
                dk_estimator_names[settings->ensemble.estimator]);
    return DKDG_OK;
}

/* `device` is negative for the CPU. */
static dkdg_status choose_device(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda, int *device)
{
    DK_TRY(require_cuda(scope, settings, cuda));
    if (settings->compute.backend == DK_BACKEND_CPU || !dk_cuda_probe(scope, cuda)) {
        if (settings->compute.backend == DK_BACKEND_AUTO)
            dk_tell(scope, DKDG_NOTE, "backend: auto chose the CPU, because %s", cuda->obstacle.message);
        if (settings->compute.plan != DK_PLAN_AUTO)
            dk_tell(scope, DKDG_WARNING, "compute.plan: %s is a CUDA plan, and has no effect on the CPU",
                    dk_plan_names[settings->compute.plan]);
        return DKDG_OK;
    }
    if (settings->compute.device >= (size_t)cuda->devices)
        return dk_settings_fail(scope, settings, "compute.device",
                                "there is no CUDA device %zu; this machine has %d, counted from 0",
                                settings->compute.device, cuda->devices);
    *device = ((int)settings->compute.device + cuda->local_rank) % cuda->devices;
    return DKDG_OK;
}

/* The CPU starts afresh, so that it has the solver that suits it. */
static dkdg_status open_backend(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                                dk_scheme_sampler *scheme)
{
    const dk_settings *settings = problem->settings;
    int device = -1;
    if (!request->twin)
        DK_TRY(choose_device(scope, settings, request->cuda, &device));
    if (device >= 0) {
        DK_SCOPE(attempt, scope);
        bool unusable;
        const dkdg_status status = dk_open_on_gpu(attempt, problem, request, device, scheme, &unusable);
        if (status == DKDG_OK &&
            (settings->compute.backend == DK_BACKEND_AUTO || settings->compute.plan == DK_PLAN_AUTO))
            dk_tell(scope, DKDG_NOTE, "auto chose CUDA on %s, with the %s plan and the %s solver",
                    scheme->engine.device, dk_plan_names[scheme->engine.plan],
                    dk_solver_names[scheme->stepper.operators.implicit->solver.kind]);
        if (!unusable || settings->compute.backend == DK_BACKEND_CUDA)
            return status;
        dk_tell(scope, DKDG_WARNING, "backend: auto chose the CPU, because %s", dk_scope_error(scope));
        dk_scope_close(attempt);
    }
    DK_TRY(dk_scheme_prepare(scope, problem, request, &dk_cpu_backend, DK_PLAN_AUTO, scheme));
    return dk_scheme_open_engine(scope, scope, scheme);
}

static dkdg_status take_events(const dk_scheme_sampler *scheme, size_t step, size_t *field)
{
    const dk_settings *settings = scheme->clock;
    for (size_t m = 0; m < scheme->job.program.observables; m++)
        if (settings->observables[m % settings->observable_count].step == step)
            DK_TRY(scheme->backend->observe(scheme->engine.state, m));
    if (*field < scheme->sampler.field_times && settings->output.field_steps[*field] == step)
        DK_TRY(scheme->backend->capture(scheme->engine.state, (*field)++));
    const dk_statistics *statistics = &scheme->job.statistics;
    size_t time;
    if (statistics->series_times && dk_falls_on(settings->output.series, step, &time))
        DK_TRY(scheme->backend->sample_series(scheme->engine.state, time));
    if (statistics->waves && dk_falls_on(settings->output.spectrum, step, &time))
        DK_TRY(scheme->backend->sample_spectrum(scheme->engine.state, time));
    return DKDG_OK;
}

/* A GPU is kept one slice of steps ahead: it never idles, and a stop never waits long. */
typedef struct {
    double work;    /* the paths times steps of the slice under way; 0 if there is none */
    double started; /* when that began */
} backlog;

/* A slice has just been queued. Waits for the one before, and learns from it how much takes a twentieth of a second. */
static dkdg_status keep_up(dk_scheme_sampler *scheme, backlog *b, double work)
{
    DK_TRY(scheme->backend->keep_up(scheme->engine.state));
    const double now = dk_now();
    if (b->work > 0)
        scheme->slice = fmin(b->work * 0.05 / (now - b->started), fmax(scheme->slice, 4 * b->work));
    *b = (backlog){work, now};
    return DKDG_OK;
}

static dkdg_status run(void *state, uint64_t first_path, size_t paths, const dk_meter *meter)
{
    dk_scheme_sampler *scheme = state;
    const dk_settings *settings = scheme->clock;
    const double width = (double)DK_MAX(paths, scheme->sampler.least);
    backlog queued = {0, 0};
    size_t field = 0;
    DK_TRY(scheme->backend->start(scheme->engine.state, first_path, paths));
    DK_TRY(take_events(scheme, 0, &field));
    for (size_t step = 0, end; step < settings->time.steps; step = end) {
        const size_t event = dk_next_event(settings, step), slice = (size_t)fmax(scheme->slice / width, 1);
        end = step + dk_ceil_div(event - step, dk_ceil_div(event - step, slice));
        if (scheme->job.background_steps) {
            DK_TRY(dk_scheme_follow_background(scheme, step));
            end = DK_MIN(end, scheme->background.first + scheme->background.count);
        }
        DK_TRY(scheme->backend->advance(scheme->engine.state, step, end));
        DK_TRY(take_events(scheme, end, &field));
        if (scheme->sampler.plan)
            DK_TRY(keep_up(scheme, &queued, (double)(end - step) * width));
        DK_TRY(dk_meter_report(meter, (double)(scheme->sampler.plan ? step : end) / (double)settings->time.steps));
    }
    return scheme->backend->finish(scheme->engine.state);
}

static dkdg_status merge(void *state, uint64_t first_path, size_t paths)
{
    const dk_scheme_sampler *scheme = state;
    return scheme->backend->merge(scheme->engine.state, first_path, paths);
}

static dkdg_status read_out(void *state, const dk_reading *reading, double *out)
{
    const dk_scheme_sampler *scheme = state;
    return scheme->backend->read(scheme->engine.state, reading, out);
}

dkdg_status dk_scheme_sampler_open(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                                   dk_scheme_sampler *scheme)
{
    const dk_settings *settings = problem->settings;
    dk_sampler *sampler = &scheme->sampler;
    DK_TRY(open_backend(scope, problem, request, scheme));
    scheme->slice = (double)scheme->engine.slice_steps * (double)scheme->engine.capacity;
    sampler->capacity = scheme->engine.capacity;
    sampler->least = scheme->engine.least;
    /* A history in several windows is recomputed for each batch, which only long batches repay. */
    if (scheme->job.background_steps && scheme->engine.background_steps < scheme->clock->time.steps)
        sampler->batch_seconds = fmin(fmax(settings->output.checkpoint_seconds / 2, sampler->batch_seconds), 30);
    sampler->backend = scheme->backend->name;
    sampler->device = scheme->engine.device;
    sampler->plan = scheme->engine.plan ? dk_plan_names[scheme->engine.plan] : NULL;
    sampler->threads = scheme->engine.threads;
    sampler->bytes = scheme->engine.bytes;
    sampler->state = scheme;
    sampler->run = run;
    sampler->merge = merge;
    sampler->read = read_out;
    return DKDG_OK;
}
