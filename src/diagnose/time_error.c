#include "diagnose/time_error.h"

#include "sweeps/unsampled.h"

#include <string.h>

/* From twice the config's step to an eighth of it. */
enum { OWN = 1, LEVELS = 5 };

/* A longer step is the cheapest third level, if the observables fall on it. */
static size_t first_level(const dk_settings *settings)
{
    size_t odd = settings->time.steps < 16 || settings->time.steps % 2;
    for (size_t m = 0; m < settings->observable_count; m++)
        odd |= settings->observables[m].step % 2;
    return odd;
}

/* What is left after the last of three levels whose differences are `before` and `after`, were the error c dt^q; and
 * were it a dt + b dt^2. */
static double power_remainder(double before, double after)
{
    return before / after > 1.15 ? after / (before / after - 1) : after;
}

static double polynomial_remainder(double before, double after)
{
    return (5 * after - before) / 3;
}

/* `v` is one moment at levels [first, last]. Returns whether more levels would add little. */
static bool extrapolate(const double *v, size_t first, size_t last, double *limit)
{
    const double before = v[last - 2] - v[last - 1], after = v[last - 1] - v[last], ratio = before / after;
    *limit = v[last];
    if (fabs(before) + fabs(after) <= 1e-12 * fabs(v[last]))
        return true;
    if (last - first == 2) {
        const bool first_order = fabs(ratio - 2) < 0.2;
        *limit -= first_order ? polynomial_remainder(before, after) : power_remainder(before, after);
        return first_order || fabs(ratio - 4) < 0.4;
    }
    /* Each law foretells the last difference from the three levels before it. */
    const double earlier = v[last - 3] - v[last - 2];
    const double power_miss = fabs(before * before / earlier - after),
                 polynomial_miss = fabs((6 * before - earlier) / 8 - after);
    *limit -= power_miss < polynomial_miss ? power_remainder(before, after) : polynomial_remainder(before, after);
    return fmin(power_miss, polynomial_miss) < 0.03 * fabs(after);
}

/* A moment that vanishes by symmetry is only rounding, and follows no law. */
static bool is_rounding(const dk_problem *problem, const dk_moment *moment, double value)
{
    return fabs(value) <= 1e-13 * dk_natural_size(problem, moment);
}

dkdg_status dk_time_errors(dk_scope *scope, const dk_problem *problem, const double *own, double *errors)
{
    const dk_settings *settings = problem->settings;
    const size_t count = settings->moment_count, first = first_level(settings);
    DK_SCOPE(work, scope);
    double *values;
    DK_NEW(work, values, LEVELS * count);
    dk_progress_phase(scope, "measuring the time step's error");
    bool settled = false;
    for (size_t level = first; level < LEVELS && !settled; level++) {
        if (level == OWN && own)
            memcpy(values + level * count, own, count * sizeof *own);
        else
            DK_TRY(
                dk_unsampled_moments_with(work, problem, (settings->time.steps << level) / 2, values + level * count));
        settled = level >= first + 2;
        for (size_t k = 0; k < count && level >= first + 2; k++) {
            double v[LEVELS], limit;
            for (size_t l = 0; l < LEVELS; l++)
                v[l] = values[l * count + k];
            const bool enough = extrapolate(v, first, level, &limit);
            settled = settled && (enough || is_rounding(problem, &settings->moments[k], v[OWN]));
            errors[k] = v[OWN] - limit;
        }
    }
    dk_scope_close(work);
    return DKDG_OK;
}

double dk_time_error_sweeps(const dk_settings *settings)
{
    bool rough = false;
    for (size_t m = 0; m < settings->observable_count; m++)
        for (int k = 0; k < settings->observables[m].function.length; k++)
            rough = rough || settings->observables[m].function.code[k].op >= DK_OP_LESS;
    return (first_level(settings) ? 7 : 3.5) * (rough ? 2.2 : 1.2);
}
