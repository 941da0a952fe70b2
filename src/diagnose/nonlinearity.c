#include "diagnose/nonlinearity.h"

#include "base/machine.h"
#include "config/monomial.h"
#include "ensemble/batch.h"
#include "ensemble/scheme_sampler.h"

/* Shares of a variance: a change in it, and the standard error of that, which paths far from their twins have. */
#define NOTICED_CHANGE 0.01
#define NOTICED_ERROR 0.04

/* The same problem, with a variance for each observable, by the control variate on the CPU. */
static dkdg_status make_pilot(dk_scope *scope, const dk_problem *problem, dk_problem *pilot)
{
    *pilot = *problem;
    dk_settings *s = &pilot->local;
    dk_moment_term *squares;
    pilot->settings = s;
    s->ensemble.estimator = DK_CONTROL_VARIATE;
    s->compute.backend = DK_BACKEND_CPU;
    s->compute.plan = DK_PLAN_AUTO;
    s->compute.precision = DK_DOUBLE_PRECISION;
    s->functional_count = 0;
    s->moment_count = s->observable_count;
    DK_NEW(scope, s->moments, s->moment_count);
    DK_NEW(scope, squares, s->moment_count);
    for (size_t m = 0; m < s->moment_count; m++) {
        squares[m] = (dk_moment_term){dk_monomial_times(dk_monomial_times(0, m), m), 1};
        s->moments[m] = (dk_moment){s->observables[m].name, 1, &squares[m]};
    }
    return DKDG_OK;
}

static void compare(dk_scope *scope, const dk_problem *pilot, const dk_layout *layout, const double *record,
                    const char *prefix)
{
    const dk_settings *s = pilot->settings;
    for (size_t m = 0; m < s->moment_count; m++) {
        const double linear = layout->gaussian[dk_index_of(&layout->indices, s->moments[m].terms->monomial)];
        const dk_estimate real = dk_estimate_moment(layout, record, DK_CHUNK, m);
        const bool strays =
            fabs(real.value - linear) - 3 * real.error > NOTICED_CHANGE * linear || real.error > NOTICED_ERROR * linear;
        if (!strays || !dk_fluctuates(s, m) ||
            fmax(linear, real.value) < 1e-20 * dk_natural_size(pilot, &s->moments[m]))
            continue;
        dk_tell(
            scope, DKDG_WARNING,
            "%slinear noise is not a fair guide with %.3g particles: the fluctuations grow too large to stay linear. "
            "On %d trial paths, the variance of %s was %.2g ± %.1g times the linear one. Use control-variate or "
            "monte-carlo",
            prefix, s->model.particles, DK_CHUNK, s->observables[m].name, fmax(real.value, 0) / linear,
            real.error / linear);
        return;
    }
}

dkdg_status dk_warn_of_nonlinearity(dk_scope *scope, const dk_problem *problem, const char *prefix)
{
    if (!dk_exact_obstacle(problem->settings) || !problem->settings->observable_count)
        return DKDG_OK;
    DK_SCOPE(work, scope);
    dk_problem pilot;
    dk_scheme_sampler scheme;
    dk_batch batch = {.scope = work};
    DK_TRY(make_pilot(work, problem, &pilot));
    DK_TRY(dk_scheme_sampler_open(work, &pilot, &(dk_scheme_request){.paths = DK_CHUNK}, &scheme));
    dk_progress_phase(scope, "trying the linear noise against paths");
    DK_TRY(dk_batch_prepare(&batch, &scheme.sampler, 0, DK_CHUNK, false));
    const dkdg_status status =
        dk_batch_run(&batch, &scheme.sampler, &(dk_meter){.scope = work, .started = dk_now(), .total = 1});
    if (status == DKDG_ERROR_NUMERICAL)
        dk_tell(scope, DKDG_WARNING, "%slinear noise is not a fair guide with %.3g particles, since in a trial %s",
                prefix, problem->settings->model.particles, dk_scope_error(scope));
    else if (status == DKDG_OK)
        compare(scope, &pilot, &scheme.sampler.layout, batch.records, prefix);
    dk_scope_close(work);
    return status == DKDG_ERROR_NUMERICAL ? DKDG_OK : status;
}
