#include "run/doubts.h"

#include "diagnose/density.h"
#include "diagnose/mobility.h"
#include "diagnose/scarcity.h"

void dk_note_approximations(dk_scope *scope, const dk_settings *settings)
{
    bool skewed = false;
    for (size_t k = 0; k < settings->moment_count; k++)
        skewed = skewed || (dk_moment_order(&settings->moments[k]) > 1 && dk_moment_order(&settings->moments[k]) % 2);
    if (skewed && settings->model.start != DK_FIXED_START && settings->ensemble.estimator != DK_PARTICLES)
        dk_tell(scope, DKDG_NOTE,
                "the scheme's random start is Gaussian, so its odd moments lack the particles' initial skewness, on "
                "any mesh");
    if (dk_reference_is_limit(settings))
        dk_tell(scope, DKDG_NOTE,
                "with an interaction or a mobility, the converged reference is the limit as N goes to infinity; the "
                "particles' even moments differ from it by about 1/N, and their odd ones by 1/sqrt(N)");
}

static void doubt_fields(dk_scope *scope, const dk_problem *problem, const char *prefix)
{
    const dk_settings *settings = problem->settings;
    for (size_t k = 0; k < settings->output.field_count; k++) {
        const size_t step = settings->output.field_steps[k];
        const char *cause =
            step && step <= settings->time.steps ? dk_ringing_cause(scope, problem, (double)step / 3) : NULL;
        if (cause) {
            dk_tell(scope, DKDG_WARNING, "%sthe fields are off in the cells at the reservoirs: %s", prefix, cause);
            return;
        }
    }
}

dkdg_status dk_doubt_path(dk_scope *scope, const dk_stepper *stepper, const dk_noise_free *path, const char *prefix,
                          bool *doubted)
{
    const dk_problem *problem = stepper->problem;
    const dk_collapse_sign *collapse = stepper->collapse.seen ? &stepper->collapse : &path->collapse;
    if (collapse->seen)
        dk_tell(scope, DKDG_WARNING, "%s%s. Later results are not to be trusted", prefix,
                dk_collapse_text(scope, problem, collapse));
    const bool explained = collapse->seen || dk_warn_of_forces(scope, problem, path, prefix);
    dk_scarcity scarcity;
    doubt_fields(scope, problem, prefix);
    dk_warn_of_mobility(scope, problem, path, prefix);
    DK_TRY(dk_measure_scarcity(scope, stepper, path, &scarcity));
    *doubted = dk_warn_of_scarcity(scope, problem, &scarcity, explained, prefix);
    return DKDG_OK;
}

bool dk_wants_step_bias(const dk_settings *settings, bool own)
{
    const bool forced = dk_has_forces(settings) || dk_any_species(settings, dk_is_open);
    return own ? forced && settings->observable_count && settings->ensemble.paths >= DK_CHUNK
               : !dk_particles_leap(settings);
}

void dk_doubt_particle_step(dk_scope *scope, const dk_outcome *outcome, const dk_step_bias *biases, const char *prefix)
{
    const dk_settings *settings = outcome->problem->settings;
    for (size_t i = settings->observable_count + settings->moment_count; i-- > 0;) {
        const bool mean = i < settings->observable_count;
        const double bias = fabs(biases[i].bias), error = outcome->estimates[i].error;
        if (!(bias > 3 * biases[i].uncertainty && bias > (mean ? fmax(3 * error, 0.01 * biases[i].spread) : error)))
            continue;
        dk_tell(scope, DKDG_WARNING,
                "%sthe particles' time step moves %s%s by about %.2g, which its standard error of %.2g leaves out; "
                "take more steps",
                prefix, mean ? "the mean of " : "",
                mean ? settings->observables[i].name : settings->moments[i - settings->observable_count].name,
                biases[i].bias, error);
        return;
    }
}

static void doubt_error_bars(dk_scope *scope, const dk_outcome *outcome, const char *prefix)
{
    const dk_settings *settings = outcome->problem->settings;
    const double tolerance = settings->ensemble.tolerance;
    const dk_trust *trust = &outcome->trust;
    const char *moment = settings->moment_count ? settings->moments[trust->moment].name : "";
    const bool short_of_tolerance = tolerance > 0 && !dk_tolerance_met(outcome);
    if (isinf(trust->paths) && outcome->paths > 1)
        dk_tell(
            scope, DKDG_WARNING,
            "%s%s was the same on every path, so its standard error of 0 says nothing of rarer events; use more paths",
            prefix, moment);
    else if (trust->paths > DK_FIRST_TEST && outcome->paths > 1 &&
             outcome->paths < trust->paths / (short_of_tolerance ? 1 : 16))
        dk_tell(scope, DKDG_WARNING,
                "%s%s has heavy tails, so after %.0f paths its standard error is likely too small; it can be trusted "
                "from about %.0f on. Raise ensemble.paths and --resume",
                prefix, moment, outcome->paths, trust->paths);
    else if (short_of_tolerance && outcome->most_paths < (double)settings->ensemble.paths)
        dk_tell(scope, DKDG_WARNING,
                "%sthe tolerance of %g is below what rounding leaves, and more paths would not meet it%s", prefix,
                tolerance, outcome->single ? "; use precision: double" : "");
    else if (short_of_tolerance)
        dk_tell(scope, DKDG_WARNING,
                "%sthe cap of %zu paths came before the tolerance of %g was met; raise ensemble.paths and --resume",
                prefix, settings->ensemble.paths, tolerance);
}

static bool can_vary(const dk_settings *settings, const dk_expr *functional)
{
    bool varies = false;
    for (const dk_instruction *at = functional->code; at < functional->code + functional->length; at++)
        varies = varies || (at->op == DK_OP_VARIABLE && dk_fluctuates(settings, (size_t)at->index));
    return varies;
}

void dk_doubt_outcome(dk_scope *scope, const dk_outcome *outcome, const char *prefix)
{
    const double negative_share = outcome->negative_mass / outcome->problem->mass;
    if (outcome->negative_fraction > 0 && (outcome->doubted || negative_share > 0.01))
        dk_tell(scope, DKDG_WARNING,
                "%s%.3g%% of paths went negative (lowest density %.3g, and %.2g of the mass at the end); the noise "
                "uses the positive part there",
                prefix, 100 * outcome->negative_fraction, outcome->lowest_density, negative_share);
    doubt_error_bars(scope, outcome, prefix);
    const dk_settings *settings = outcome->problem->settings;
    for (size_t k = 0; k < settings->functional_count; k++)
        if (outcome->unvaried[k] && can_vary(settings, &settings->functionals[k].function))
            dk_tell(
                scope, DKDG_WARNING,
                "%s%s was the same on every path, so it shows only that anything else is rarer than about one in %.0f",
                prefix, settings->functionals[k].name, outcome->paths / 3);
}
