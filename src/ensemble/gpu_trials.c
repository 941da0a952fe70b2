#include "ensemble/gpu_trials.h"

#include "backend/cpu/cpu.h"
#include "backend/upload.h"
#include "base/dense.h"
#include "base/machine.h"
#include "sparse/strips.h"

#include <float.h>

typedef struct {
    double error, spread, size; /* the largest: from the CPU's value, from the first path's, and from zero */
} comparison;

/* The first steps, again and again from where the last ended, until the engine has done them all. */
static dkdg_status run_steps(const dk_backend *backend, void *engine, size_t steps, int times)
{
    for (int k = 0; k < times; k++)
        DK_TRY(backend->advance(engine, 0, steps));
    DK_TRY(backend->keep_up(engine));
    return backend->keep_up(engine);
}

static double value_at(const void *states, bool single, size_t index)
{
    return single ? ((const float *)states)[index] : ((const double *)states)[index];
}

/* A NaN stays. */
static void raise_to(double *largest, double value)
{
    *largest = fabs(value) > *largest || isnan(value) ? fabs(value) : *largest;
}

static comparison compare(const dk_job *job, const void *gpu, const void *cpu)
{
    comparison c = {0, 0, 0};
    for (size_t i = 0; i < job->program.dofs * DK_CHUNK; i++) {
        const double expected = value_at(cpu, job->single, i);
        raise_to(&c.error, value_at(gpu, job->single, i) - expected);
        raise_to(&c.spread, expected - value_at(cpu, job->single, i - i % DK_CHUNK));
        raise_to(&c.size, expected);
    }
    return c;
}

/* What rounding can explain. A solve magnifies it by the stiffness. The root of a singular block, or of a mobility that
 * is zero but for rounding, turns it into its own root. The limiter rounds whole states, even where paths are
 * deviations. */
static double allowance(const dk_scheme_sampler *scheme, comparison c)
{
    const dk_operators *operators = &scheme->stepper.operators;
    const dk_problem *problem = scheme->stepper.problem;
    const double rounding = scheme->job.single ? FLT_EPSILON : DBL_EPSILON, root = 8 * sqrt(rounding);
    double divergence = 0;
    for (const dk_implicit *own = operators->implicit; own < operators->implicit + problem->species; own++)
        divergence = fmax(divergence, dk_max_abs(dk_strips_size(&own->divergence), own->divergence.value));
    const double density = problem->mass / problem->mesh.volume,
                 full_noise = divergence * sqrt(density / (1 + operators->stiffness));
    const double limited = scheme->job.program.limited ? fmax(dk_max_abs(problem->dofs, problem->initial),
                                                              density * problem->space.root_volume[0])
                                                       : 0;
    return root * (c.spread + (dk_any_species(problem->settings, dk_has_mobility) ? full_noise : 0)) +
           (1 + operators->stiffness) * rounding * (scheme->job.single ? 4 : 64) * (c.size + 16 * limited);
}

static dkdg_status open_cpu(dk_scope *scope, const dk_scheme_sampler *scheme, dk_engine *engine)
{
    dk_job job = scheme->job;
    dk_background background = scheme->background;
    job.paths = DK_CHUNK;
    job.field_times = job.statistics.field_values = 0;
    job.background_steps = background.count = DK_MIN(background.count, 1);
    DK_TRY(dk_cpu_backend.open(scope, &job, engine));
    return dk_cpu_backend.load_background(engine->state, &background);
}

/* The first and the last, and as many between as the CPU can do in a moment. */
static size_t chunks_to_compare(const dk_scheme_sampler *scheme)
{
    const double affordable = 2e8 / (2 * DK_CHUNK * dk_step_work(&scheme->job.program));
    return DK_MIN((size_t)fmin(fmax(affordable, 2), 64), scheme->engine.capacity / DK_CHUNK);
}

dkdg_status dk_check_steps(dk_scope *scope, const dk_scheme_sampler *scheme, double *seconds)
{
    const dk_job *job = &scheme->job;
    const dk_engine *gpu = &scheme->engine;
    const double started = dk_now();
    DK_TRY(scheme->backend->start(gpu->state, 0, gpu->capacity));
    DK_TRY(run_steps(scheme->backend, gpu->state, 1, 2));
    *seconds = dk_now() - started;

    DK_SCOPE(work, scope);
    dk_engine cpu;
    void *states[2];
    DK_TRY(open_cpu(work, scheme, &cpu));
    for (int k = 0; k < 2; k++)
        DK_GET(work, states[k], dk_allocate(work, job->program.dofs * DK_CHUNK, dk_value_bytes(job->single)));
    for (size_t k = 0, count = chunks_to_compare(scheme); k < count; k++) {
        const size_t first = k ? k * (gpu->capacity / DK_CHUNK - 1) / (count - 1) * DK_CHUNK : 0;
        DK_TRY(dk_cpu_backend.start(cpu.state, first, DK_CHUNK));
        DK_TRY(run_steps(&dk_cpu_backend, cpu.state, 1, 2));
        DK_TRY(scheme->backend->read_states(gpu->state, first, states[0]));
        DK_TRY(dk_cpu_backend.read_states(cpu.state, first, states[1]));
        const comparison c = compare(job, states[0], states[1]);
        /* Paths that blow up on the CPU too are the run's to report. */
        if (isfinite(c.size) && !(c.error <= allowance(scheme, c)))
            return dk_fail(scope, DKDG_ERROR_DEVICE,
                           "a trial solve of two steps on the GPU, with the %s plan and the %s solver, differs from "
                           "the CPU's by %.2g "
                           "of the noise in paths %zu to %zu, so they cannot be trusted there; set compute.plan or "
                           "compute.solver to another, and run dkdg selftest%s",
                           dk_plan_names[gpu->plan], dk_solver_names[scheme->stepper.operators.implicit->solver.kind],
                           c.error / c.spread, first, first + DK_CHUNK - 1,
                           dk_any_species(scheme->stepper.problem->settings, dk_has_mobility)
                               ? ". A mobility that jumps just at the initial density would do this too"
                               : "");
        DK_TRY(dk_poll(scope));
    }
    dk_scope_close(work);
    return DKDG_OK;
}

/* It takes more steps until they outlast the launches' overhead, and then the better of two tries. */
dkdg_status dk_time_steps(dk_scope *scope, const dk_scheme_sampler *scheme, double *seconds)
{
    const double enough = 0.02;
    const dk_engine *engine = &scheme->engine;
    const size_t most = scheme->job.background_steps ? scheme->background.count : scheme->job.steps;
    const double paths = (double)DK_MIN((uint64_t)engine->capacity, scheme->job.paths);
    *seconds = INFINITY;
    for (size_t steps = 1, tries = 0; tries < 2;) {
        DK_TRY(scheme->backend->start(engine->state, 0, engine->capacity));
        DK_TRY(run_steps(scheme->backend, engine->state, 0, 0));
        const double started = dk_now();
        DK_TRY(run_steps(scheme->backend, engine->state, steps, 1));
        const double took = dk_now() - started;
        *seconds = fmin(*seconds, took / ((double)steps * paths));
        if (took < enough && steps < most)
            steps = DK_MIN(4 * steps, most);
        else
            tries++;
        DK_TRY(dk_poll(scope));
    }
    return DKDG_OK;
}
