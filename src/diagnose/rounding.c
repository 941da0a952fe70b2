#include "diagnose/rounding.h"

#include "base/machine.h"
#include "ensemble/batch.h"
#include "sweeps/unsampled.h"

#include <float.h>

enum { CHUNKS = 2 };
/* Relative errors. The first is allowed for without being measured: it covers what a factor drops. An exact value's
 * standard error is 0 up to the second. */
#define ALWAYS 1e-10
#define UNSTATED 1e-9
#define WARNED 1e-4
#define RUINED 0.1
#define PHASE "measuring the rounding"

static size_t estimate_count(const dk_settings *settings)
{
    return settings->observable_count + settings->moment_count;
}

/* Whether it is a product of squares, and so cannot vanish by symmetry. */
static bool is_positive(const dk_settings *settings, size_t i)
{
    if (i < settings->observable_count || settings->moments[i - settings->observable_count].term_count > 1)
        return false;
    dk_monomial rest = settings->moments[i - settings->observable_count].terms->monomial;
    while (rest && (rest & 0xff) == (rest >> 8 & 0xff))
        rest >>= 16;
    return !rest;
}

/* What a relative error of the arithmetic is relative to. */
static double size_of(const dk_problem *problem, const dk_estimate *estimates, size_t i)
{
    const double value = fabs(estimates[i].value);
    return i < problem->settings->observable_count ? fmax(value, problem->spreads[i] * problem->mass) : value;
}

/* 0 for a mean. */
static double natural_size_of(const dk_problem *problem, size_t i)
{
    const dk_settings *settings = problem->settings;
    return i < settings->observable_count
               ? 0
               : dk_natural_size(problem, &settings->moments[i - settings->observable_count]);
}

/* Allows for a moment that is small only by cancellation. */
static double ample_size_of(const dk_problem *problem, const dk_estimate *estimates, size_t i)
{
    return fmax(is_positive(problem->settings, i) ? 0 : natural_size_of(problem, i), size_of(problem, estimates, i));
}

/* The twin shares the data's error, and what its factor drops. */
static double unmeasured(const dk_problem *problem, const dk_estimate *estimates, size_t i)
{
    const dk_settings *settings = problem->settings;
    const int order =
        i < settings->observable_count ? 1 : dk_moment_order(&settings->moments[i - settings->observable_count]);
    return order * problem->data_error * ample_size_of(problem, estimates, i) + ALWAYS * size_of(problem, estimates, i);
}

static dkdg_status add_errors(dk_scope *scope, const dk_rounding *rounding, const double *measured,
                              dk_estimate *estimates, const char *prefix)
{
    const dk_problem *problem = rounding->problem;
    const dk_settings *settings = problem->settings;
    double worst = 0;
    for (size_t i = 0; i < estimate_count(settings); i++) {
        const double size = size_of(problem, estimates, i), own = measured[i];
        const double error = own + unmeasured(problem, estimates, i), sampling = estimates[i].error;
        if (own > sampling && (i < settings->observable_count || is_positive(settings, i)) && size > 0)
            worst = fmax(worst, own / fmax(size, 1e-6 * natural_size_of(problem, i)));
        if (error > (dk_runs_paths(settings) ? 0.1 * sampling : UNSTATED * size))
            estimates[i].error = hypot(sampling, error);
    }
    if (worst > RUINED && !rounding->single)
        return dk_fail(scope, DKDG_ERROR_NUMERICAL, "rounding has ruined the results: %s", rounding->cause);
    if (worst > WARNED)
        dk_tell(scope, DKDG_WARNING,
                "%srounding leaves an error of about %.0e in the results, which their standard errors include: %s",
                prefix, worst,
                rounding->single ? "precision: single is too coarse for this run. Use double, or take more steps"
                                 : rounding->cause);
    return DKDG_OK;
}

/* Each step loses about as many roundings as the stiffness says, and they may all go one way. */
static double bound_of(const dk_stepper *stepper, size_t steps, double epsilon)
{
    return epsilon * (1 + stepper->operators.stiffness) * (double)steps;
}

bool dk_exact_needs_twin(const dk_stepper *stepper, size_t steps)
{
    return bound_of(stepper, steps, DBL_EPSILON) > UNSTATED;
}

dk_rounding dk_exact_rounding(dk_scope *scope, const dk_stepper *stepper)
{
    const bool matters = dk_exact_needs_twin(stepper, stepper->steps);
    return (dk_rounding){.problem = stepper->problem,
                         .cause = matters ? dk_stiffness_cause(scope, stepper->problem, &stepper->operators) : NULL};
}

static dkdg_status measure_exact(dk_scope *work, const dk_problem *problem, const dk_estimate *estimates,
                                 double *errors)
{
    const dk_settings *settings = problem->settings;
    dk_stepper twin;
    dk_noise_free path;
    DK_TRY(dk_stepper_build(work, problem,
                            &(dk_step_options){.steps = settings->time.steps, .precise = true, .jitter = true}, &twin));
    DK_TRY(dk_noise_free_path(work, &twin, false, &path));
    DK_TRY(dk_unsampled_moments(work, &twin, errors + settings->observable_count));
    /* One difference may be small by luck. */
    for (size_t i = 0; i < estimate_count(settings); i++)
        errors[i] = 3 * fabs((i < settings->observable_count ? path.values[i] : errors[i]) - estimates[i].value);
    return DKDG_OK;
}

static dkdg_status run_first_paths(dk_scope *scope, const dk_sampler *sampler, double **values)
{
    const size_t count = estimate_count(sampler->problem->settings);
    DK_NEW(scope, *values, CHUNKS * count);
    DK_SCOPE(work, scope);
    dk_batch batch = {.scope = work};
    dk_estimate *estimates;
    DK_NEW(work, estimates, count);
    for (size_t chunk = 0; chunk < CHUNKS; chunk++) {
        DK_TRY(dk_batch_prepare(&batch, sampler, chunk * DK_CHUNK, DK_CHUNK, false));
        DK_TRY(dk_batch_run(&batch, sampler, &(dk_meter){.scope = work, .started = dk_now(), .total = 1}));
        dk_estimate_all(&sampler->layout, batch.records, DK_CHUNK, estimates);
        for (size_t i = 0; i < count; i++)
            (*values)[chunk * count + i] = estimates[i].value;
    }
    dk_scope_close(work);
    return DKDG_OK;
}

dk_rounding_bound dk_bound_rounding(const dk_scheme_sampler *scheme)
{
    const dk_stepper *stepper = &scheme->stepper;
    const double of_means = bound_of(stepper, stepper->steps, DBL_EPSILON);
    return (dk_rounding_bound){of_means, scheme->job.single ? bound_of(stepper, stepper->steps, FLT_EPSILON / 2)
                                         : scheme->job.program.deviation ? of_means
                                                                         : of_means + dk_whole_state_rounding(stepper)};
}

bool dk_rounding_may_show(const dk_problem *problem, dk_rounding_bound bound, const dk_estimate *estimates)
{
    for (size_t i = 0; i < estimate_count(problem->settings); i++) {
        const double share = i < problem->settings->observable_count ? bound.of_means : bound.of_moments;
        if (share > UNSTATED && share * ample_size_of(problem, estimates, i) > 0.1 * estimates[i].error)
            return true;
    }
    return false;
}

dkdg_status dk_sampled_rounding(dk_scope *scope, const dk_scheme_sampler *scheme, const dk_estimate *estimates,
                                dk_rounding *rounding)
{
    const dk_stepper *stepper = &scheme->stepper;
    const dk_problem *problem = stepper->problem;
    *rounding = (dk_rounding){.problem = problem, .single = scheme->job.single, .stream = scheme->job.program.stream};
    if (!dk_rounding_may_show(problem, dk_bound_rounding(scheme), estimates))
        return DKDG_OK;
    dk_progress_phase(scope, PHASE);
    rounding->cause = dk_stiffness_cause(scope, problem, &stepper->operators);
    return run_first_paths(scope, &scheme->sampler, &rounding->first_paths);
}

static dkdg_status measure_paths(dk_scope *work, const dk_rounding *rounding, double *errors)
{
    const size_t count = estimate_count(rounding->problem->settings);
    dk_scheme_sampler twin;
    double *values;
    DK_TRY(dk_scheme_sampler_open(work, rounding->problem,
                                  &(dk_scheme_request){.stream = rounding->stream, .paths = DK_CHUNK, .twin = true},
                                  &twin));
    dk_progress_phase(work, PHASE);
    DK_TRY(run_first_paths(work, &twin.sampler, &values));
    for (size_t i = 0; i < CHUNKS * count; i++)
        errors[i % count] = hypot(errors[i % count], values[i] - rounding->first_paths[i]);
    return DKDG_OK;
}

dkdg_status dk_rounding_finish(dk_scope *scope, const dk_rounding *rounding, dk_estimate *estimates, const char *prefix)
{
    DK_SCOPE(work, scope);
    double *errors;
    DK_NEW(work, errors, estimate_count(rounding->problem->settings));
    if (rounding->cause) {
        dk_progress_phase(scope, PHASE);
        DK_TRY(rounding->first_paths ? measure_paths(work, rounding, errors)
                                     : measure_exact(work, rounding->problem, estimates, errors));
    }
    DK_TRY(add_errors(work, rounding, errors, estimates, prefix));
    dk_scope_close(work);
    return DKDG_OK;
}
