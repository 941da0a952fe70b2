#include "run/outcome.h"

#include "backend/cpu/cpu.h"
#include "reference/placement.h"

#include <float.h>

dkdg_status dk_outcome_begin(dk_scope *scope, const dk_problem *problem, dk_outcome *outcome)
{
    const dk_settings *settings = problem->settings;
    const dk_estimate unknown = {NAN, NAN};
    *outcome = (dk_outcome){.problem = problem,
                            .dofs = (double)problem->space.dofs,
                            .offset_mass = settings->ensemble.estimator == DK_PARTICLES
                                               ? dk_particle_count(problem) / settings->model.particles
                                               : problem->mass,
                            .reference_substeps = NAN,
                            .mass_drift = NAN,
                            .negative_fraction = NAN,
                            .negative_mass = NAN,
                            .lowest_density = NAN,
                            .fewest_particles = dk_fewest_particles(problem, problem->initial)};
    DK_GET(scope, outcome->facts, dk_node_create(scope, DK_MAP));
    DK_NEW(scope, outcome->estimates, settings->observable_count + settings->moment_count);
    DK_NEW(scope, outcome->moments, settings->moment_count);
    DK_NEW(scope, outcome->functionals, settings->functional_count);
    DK_NEW(scope, outcome->unvaried, settings->functional_count);
    for (size_t k = 0; k < settings->functional_count; k++)
        outcome->functionals[k] = unknown;
    for (size_t i = 0; i < settings->observable_count + settings->moment_count; i++)
        outcome->estimates[i] = unknown;
    for (size_t k = 0; k < settings->moment_count; k++)
        outcome->moments[k] = (dk_moment_outcome){unknown, NAN, NAN};
    return DKDG_OK;
}

void dk_outcome_note_method(dk_outcome *outcome, const dk_stepper *stepper, const dk_sampler *sampler)
{
    const dk_problem *problem = outcome->problem;
    dk_node *facts = outcome->facts;
    int count;
    dk_device host = {.name = ""};
    if (!sampler)
        dk_cpu_backend.describe(facts->scope, 0, &count, &host);
    dk_put_string(facts, "estimator", dk_estimator_names[problem->settings->ensemble.estimator]);
    dk_put_string(facts, "backend", sampler ? sampler->backend : dk_cpu_backend.name);
    dk_put_string(facts, "device", sampler ? sampler->device : host.name);
    dk_put_string(facts, "plan", sampler ? sampler->plan : NULL);
    dk_put_number(facts, "threads", !sampler ? 1 : sampler->plan ? NAN : (double)sampler->threads);
    outcome->single = sampler && sampler->single;
    dk_put_string(facts, "precision", dk_precision_names[outcome->single]);
    dk_put_boolean(facts, "deviations", sampler && stepper && sampler->layout.statistics.mass_centre == 0);
    dk_put_string(facts, "solver", stepper ? dk_solver_names[stepper->operators.implicit.kind] : NULL);
    if (stepper)
        outcome->dofs = (double)stepper->operators.implicit.size;
    if (problem->interaction.rank) {
        dk_node *interaction = dk_put(facts, "interaction", DK_MAP);
        dk_put_number(interaction, "rank", (double)problem->interaction.rank);
        dk_put_number(interaction, "error", problem->interaction.error);
        dk_put_number(interaction, "substeps", stepper ? (double)stepper->substeps : NAN);
    }
}

void dk_outcome_take_record(dk_outcome *outcome, const dk_layout *layout, const double *record, double paths)
{
    const dk_settings *settings = outcome->problem->settings;
    outcome->paths = paths;
    outcome->trust = dk_trusted_paths(layout, record, paths);
    dk_estimate_all(layout, record, paths, outcome->estimates);
    for (size_t k = 0; k < settings->moment_count; k++)
        outcome->moments[k].variance_reduction = dk_variance_reduction(layout, record, paths, k);
    for (size_t k = 0; k < settings->functional_count; k++) {
        const size_t feature = dk_functional_feature_of(layout, k, true);
        outcome->functionals[k] = dk_estimate_functional(layout, record, paths, k);
        /* Floats leave about a millionth of a fluctuation, which a control does not take away. */
        if (outcome->single && paths > 1)
            outcome->functionals[k].error =
                hypot(outcome->functionals[k].error,
                      1e-6 * sqrt(paths * dk_feature_covariance(layout, record, paths, feature, feature)));
        outcome->unvaried[k] =
            !layout->options.controlled && dk_feature_covariance(layout, record, paths, feature, feature) == 0;
    }
    outcome->mass_drift = record[DK_RECORD_DRIFT];
    if (settings->ensemble.estimator == DK_PARTICLES)
        return;
    outcome->negative_fraction = record[DK_RECORD_NEGATIVE];
    outcome->negative_mass = record[DK_RECORD_NEGATIVE_MASS];
    outcome->lowest_density = record[DK_RECORD_LOWEST];
}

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
    for (size_t m = 0; m < settings->observable_count; m++)
        put_estimate(means, settings->observables[m].name, mean_of(outcome, m));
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

bool dk_tolerance_met(const dk_outcome *outcome)
{
    const dk_settings *settings = outcome->problem->settings;
    bool met = outcome->paths >= outcome->trust.paths || outcome->trust.paths == DK_FIRST_TEST;
    for (size_t k = 0; k < settings->moment_count; k++)
        met = met && outcome->estimates[settings->observable_count + k].error <= settings->ensemble.tolerance;
    for (size_t k = 0; k < settings->functional_count; k++)
        met = met && outcome->functionals[k].error <= settings->ensemble.tolerance;
    return met;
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
    dk_put_copy(node, "warnings", outcome->warnings);

    dk_node *diagnostics = dk_put(node, "diagnostics", DK_MAP), *timing = dk_put(node, "timing", DK_MAP);
    dk_put_number(diagnostics, "mass_drift", outcome->mass_drift);
    dk_put_number(diagnostics, "negative_path_fraction", outcome->negative_fraction);
    dk_put_number(diagnostics, "negative_mass", outcome->negative_mass);
    dk_put_number(diagnostics, "min_density", outcome->lowest_density);
    dk_put_number(diagnostics, "min_particles_per_cell", outcome->fewest_particles);
    dk_put_number(timing, "setup_seconds", outcome->setup_seconds);
    dk_put_number(timing, "noise_free_seconds", outcome->noise_free_seconds);
    dk_put_number(timing, "sampling_seconds", outcome->sampling_seconds);
    dk_put_number(timing, "reference_seconds", outcome->reference_seconds);
    const double cell_steps = (double)problem->mesh.cells * (double)problem->settings->time.steps * outcome->paths;
    const bool stepped = cell_steps > 0 && problem->settings->ensemble.estimator != DK_PARTICLES;
    dk_put_number(timing, "cell_steps_per_second", stepped ? cell_steps / outcome->sampling_seconds : NAN);
    if (outcome->fields)
        dk_put_copy(node, "fields", outcome->fields);
    return node;
}
