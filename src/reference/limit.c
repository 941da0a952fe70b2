#include "reference/limit.h"

#include "backend/upload.h"
#include "base/dense.h"
#include "sweeps/unsampled.h"

/* The steps are these multiples of the fewest. Each estimate is from the last few, and removes dt^2, dt^3 and so on. */
static const size_t multiples[] = {2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256};
enum { USED = 4, FEWEST_STEPS = 6, FEWEST_LEVELS = 3 };

/* Half the fewest steps on which the observables fall, which damp any ringing, and which take the interaction in one
 * sub-step, so that the error is a power series in dt. `work` is that of one step's sweeps. */
static dkdg_status find_unit(dk_scope *scope, const dk_problem *problem, size_t *unit, double *work)
{
    const dk_settings *settings = problem->settings;
    DK_SCOPE(trial, scope);
    dk_stepper stepper;
    DK_TRY(
        dk_stepper_build(trial, problem, &(dk_step_options){.steps = settings->time.steps, .precise = true}, &stepper));
    const double stable = stepper.substeps ? settings->time.end / (4 * stepper.stable_dt) : 0;
    const double damped = sqrt(dk_ringing_steps(problem, settings->time.end)) / 2;
    *unit = dk_round_up((size_t)fmax(ceil(fmax(stable, damped)), FEWEST_STEPS),
                        settings->time.steps / dk_common_step(settings));
    *work =
        dk_step_work(&stepper.host) / (double)DK_MAX(stepper.substeps, 1) * (double)(2 + settings->observable_count);
    dk_scope_close(trial);
    return DKDG_OK;
}

/* Of levels [first, first + count): they sum to 1, and cancel the powers of dt from 2 on. */
static void extrapolation_weights(size_t first, size_t count, double weights[USED])
{
    double matrix[USED * USED];
    for (size_t i = 0; i < count * count; i++)
        matrix[i] = i < count ? 1
                              : pow((double)multiples[first] / (double)multiples[first + i % count],
                                    1 + floor((double)i / (double)count));
    dk_invert(count, matrix);
    for (size_t j = 0; j < count; j++)
        weights[j] = matrix[j * count];
}

dkdg_status dk_limit_moments(dk_scope *scope, const dk_problem *problem, double goal, double budget, double *moments,
                             double *errors, double *work)
{
    const dk_settings *settings = problem->settings;
    const size_t count = settings->moment_count;
    size_t unit;
    double step_work, *values, *changes;
    DK_TRY(find_unit(scope, problem, &unit, &step_work));
    DK_NEW(scope, values, DK_COUNT(multiples) * count);
    DK_NEW(scope, changes, count);
    if (9 * (double)unit * step_work > 30 * budget)
        return dk_fail(scope, DKDG_ERROR_NUMERICAL,
                       "it would take too long: the time must be cut into %zu steps or more", 2 * unit);
    *work = 0;
    bool settled = false;
    for (size_t level = 0; level < DK_COUNT(multiples); level++) {
        const double more = (double)(multiples[level] * unit) * step_work;
        if (level >= FEWEST_LEVELS && (settled || *work + more > budget))
            break;
        *work += more;
        DK_TRY(dk_unsampled_moments_with(scope, problem, multiples[level] * unit, values + level * count));
        const size_t used = DK_MIN(level + 1, (size_t)USED), first = level + 1 - used;
        double weights[USED];
        extrapolation_weights(first, used, weights);
        settled = true;
        for (size_t k = 0; k < count; k++) {
            double limit = 0;
            for (size_t j = 0; j < used; j++)
                limit += weights[j] * values[(first + j) * count + k];
            /* One change may be small by luck. */
            const double change = level ? fabs(limit - moments[k]) : 0;
            errors[k] = 2 * fmax(change, changes[k] / 16);
            changes[k] = change;
            moments[k] = limit;
            settled = settled &&
                      errors[k] <= goal * fmax(fabs(limit), 0.01 * dk_natural_size(problem, &settings->moments[k]));
        }
    }
    for (size_t k = 0; k < count; k++)
        errors[k] += dk_moment_order(&settings->moments[k]) * (problem->data_error + dk_interaction_error(problem)) *
                     fabs(moments[k]);
    return DKDG_OK;
}
