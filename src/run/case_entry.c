#include "run/case_entry.h"

#include <float.h>

static dk_node *put_estimate(dk_node *parent, const char *name, dk_estimate estimate)
{
    dk_node *node = dk_put(parent, name, DK_MAP);
    dk_put_number(node, "value", estimate.value);
    dk_put_number(node, "stderr", estimate.error);
    return node;
}

/* With its offset, whose last digit may be more than a standard error. */
static dk_estimate mean_of(const dk_outcome *outcome, size_t m)
{
    const dk_estimate own = outcome->estimates[m];
    const double offset = outcome->problem->offsets[m] * outcome->offset_mass, digit = DBL_EPSILON * fabs(offset);
    return (dk_estimate){own.value + offset,
                         own.error > 0 && digit > 0.1 * own.error ? hypot(own.error, digit) : own.error};
}

/* With what the solver and the data's integrals may have left in the observables. */
static dk_estimate functional_of(const dk_outcome *outcome, size_t k)
{
    const dk_estimate own = outcome->functionals[k];
    const double rounding = (1e-10 + outcome->problem->data_error) * fabs(own.value);
    return (dk_estimate){own.value, rounding > 0.1 * own.error ? hypot(own.error, rounding) : own.error};
}

static void put_estimates(dk_node *node, const dk_outcome *outcome)
{
    const dk_settings *settings = outcome->problem->settings;
    dk_node *means = dk_put(node, "means", DK_MAP), *moments = dk_put(node, "moments", DK_MAP);
    for (size_t m = 0; m < settings->observable_count; m++) {
        dk_node *mean = put_estimate(means, settings->observables[m].name, mean_of(outcome, m));
        if (settings->space.positivity)
            dk_put_number(mean, "limiter_bias",
                          outcome->limited_paths == 0 ? 0 : outcome->estimates[m].value - outcome->unlimited_means[m]);
    }
    for (size_t k = 0; k < settings->moment_count; k++) {
        const dk_moment_outcome *o = &outcome->moments[k];
        const dk_estimate own = outcome->estimates[settings->observable_count + k];
        dk_node *moment = put_estimate(moments, settings->moments[k].name, own);
        dk_put_number(moment, "reference", o->reference.value);
        dk_put_number(moment, "reference_stderr", o->reference.error);
        dk_put_number(moment, "error", own.value - o->reference.value);
        dk_put_number(moment, "time_error", o->time_error);
        dk_put_number(moment, "variance_reduction", o->variance_reduction);
    }
    dk_node *functionals = dk_put(node, "functionals", DK_MAP);
    for (size_t k = 0; k < settings->functional_count; k++)
        put_estimate(functionals, settings->functionals[k].name, functional_of(outcome, k));
}

/* A new entry for a quantity, in the parent's means, moments or functionals. */
static dk_node *put_quantity(dk_node *parent, const dk_settings *settings, size_t quantity)
{
    static const char *const lists[] = {"means", "moments", "functionals"};
    const size_t moment = quantity - settings->observable_count, functional = moment - settings->moment_count;
    const int kind = quantity < settings->observable_count ? 0 : moment < settings->moment_count ? 1 : 2;
    for (size_t k = 0; k < DK_COUNT(lists) && !quantity; k++)
        dk_put(parent, lists[k], DK_MAP);
    return dk_put(dk_get(parent, lists[kind]),
                  kind == 0   ? settings->observables[quantity].name
                  : kind == 1 ? settings->moments[moment].name
                              : settings->functionals[functional].name,
                  DK_MAP);
}

/* The power of h with which a smooth problem's error falls from level to level. */
static double expected_rate(const dk_outcome *outcome)
{
    const dk_settings *settings = outcome->problem->settings;
    const dk_level_outcome *finest = outcome->levels + settings->ensemble.levels - 1;
    const double in_time = log2(finest->steps / finest[-1].steps) * (settings->time.scheme == DK_MIDPOINT ? 2 : 1);
    return fmin(2 * (double)settings->space.degree, in_time > 0 ? in_time : INFINITY);
}

static void put_levels(dk_node *node, const dk_outcome *outcome)
{
    const dk_settings *settings = outcome->problem->settings;
    const size_t count = settings->ensemble.levels;
    dk_node *levels = dk_put(node, "levels", DK_LIST), *trends = dk_put(node, "multilevel", DK_MAP);
    double speeds[DK_MAX_LEVELS];
    for (size_t l = 0; l < count; l++) {
        const dk_level_outcome *own = &outcome->levels[l];
        dk_node *level = dk_put(levels, NULL, DK_MAP);
        speeds[l] = own->paths / own->seconds;
        dk_put_number(level, "cells", own->cells > 0 ? own->cells : NAN);
        dk_put_number(level, "steps", own->cells > 0 ? own->steps : NAN);
        dk_put_number(level, "h", own->cells > 0 ? own->h : NAN);
        dk_put_number(level, "paths", own->paths);
        dk_put_number(level, "seconds", own->seconds);
        for (size_t q = 0; q < dk_quantity_count(settings); q++) {
            const dk_level_term *term = &outcome->terms[q * count + l];
            const double offset =
                !l && q < settings->observable_count ? outcome->problem->offsets[q] * outcome->offset_mass : 0;
            dk_node *entry = put_quantity(level, settings, q);
            dk_put_number(entry, "difference", term->difference.value + offset);
            dk_put_number(entry, "stderr", term->difference.error);
            dk_put_number(entry, "variance", term->variance);
            dk_put_number(entry, "controlled_variance", term->controlled_variance);
        }
    }
    dk_put_number(trends, "cost_rate", dk_halving_rate(count, speeds));
    for (size_t q = 0; q < dk_quantity_count(settings); q++) {
        const dk_level_trend trend = dk_trend_of(count, outcome->terms + q * count, expected_rate(outcome));
        dk_node *entry = put_quantity(trends, settings, q);
        dk_put_number(entry, "difference_rate", trend.difference_rate);
        dk_put_number(entry, "variance_rate", trend.variance_rate);
        dk_put_number(entry, "bias", trend.bias.value);
        dk_put_number(entry, "bias_stderr", trend.bias.error);
    }
}

dk_node *dk_outcome_describe(dk_scope *scope, const dk_outcome *outcome, size_t index, const dk_node *parameters,
                             bool complete)
{
    const dk_problem *problem = outcome->problem;
    dk_node *node = dk_node_create(scope, DK_MAP);
    dk_put_number(node, "index", (double)index);
    dk_put_boolean(node, "complete", complete);
    dk_put_copy(node, "parameters", parameters);
    dk_put_number(node, "cells", (double)problem->mesh.cells);
    dk_put_number(node, "dofs", outcome->dofs);
    dk_put_number(node, "h", problem->mesh.h);
    dk_put_number(node, "dt", problem->settings->time.dt);
    dk_put_number(node, "paths", outcome->paths);
    if (problem->settings->ensemble.tolerance > 0)
        dk_put_boolean(node, "tolerance_met", dk_tolerance_met(outcome));
    DK_EACH (fact, outcome->facts)
        dk_put_copy(node, fact->key, fact);
    if (!isnan(outcome->reference_substeps))
        dk_put_number(node, "reference_substeps", outcome->reference_substeps);
    if (problem->settings->reference == DK_REFERENCE_CONVERGED)
        dk_put_boolean(node, "reference_is_limit", dk_reference_is_limit(problem->settings));
    put_estimates(node, outcome);
    if (problem->settings->ensemble.levels)
        put_levels(node, outcome);
    dk_put_copy(node, "warnings", outcome->warnings);

    dk_node *diagnostics = dk_put(node, "diagnostics", DK_MAP), *timing = dk_put(node, "timing", DK_MAP);
    dk_put_number(diagnostics, "mass_drift", outcome->mass_drift);
    dk_put_number(diagnostics, "negative_path_fraction", outcome->negative_fraction);
    dk_put_number(diagnostics, "negative_mass", outcome->negative_mass);
    dk_put_number(diagnostics, "min_density", outcome->lowest_density);
    dk_put_number(diagnostics, "min_particles_per_cell", outcome->fewest_particles);
    if (problem->settings->space.positivity) {
        dk_put_number(diagnostics, "limited_path_fraction", outcome->limited_paths);
        dk_put_number(diagnostics, "limited_cell_fraction", outcome->limited_cells);
    }
    dk_put_number(timing, "setup_seconds", outcome->setup_seconds);
    dk_put_number(timing, "noise_free_seconds", outcome->noise_free_seconds);
    dk_put_number(timing, "sampling_seconds", outcome->sampling_seconds);
    dk_put_number(timing, "reference_seconds", outcome->reference_seconds);
    dk_put_number(timing, "cell_steps_per_second",
                  outcome->cell_steps > 0 ? outcome->cell_steps / outcome->sampling_seconds : NAN);
    if (outcome->fields)
        dk_put_copy(node, "fields", outcome->fields);
    if (outcome->series)
        dk_put_copy(node, "series", outcome->series);
    if (outcome->spectrum)
        dk_put_copy(node, "spectrum", outcome->spectrum);
    return node;
}
