#include "run/outcome.h"

#include "backend/cpu/cpu.h"

dkdg_status dk_outcome_begin(dk_scope *scope, const dk_problem *problem, dk_outcome *outcome)
{
    const dk_settings *settings = problem->settings;
    const dk_estimate unknown = {NAN, NAN};
    *outcome = (dk_outcome){.problem = problem,
                            .dofs = (double)problem->dofs,
                            .offset_mass = settings->ensemble.estimator == DK_PARTICLES
                                               ? dk_particle_count(problem) / settings->model.particles
                                               : problem->mass,
                            .reference_substeps = NAN,
                            .mass_drift = NAN,
                            .negative_fraction = NAN,
                            .negative_mass = NAN,
                            .lowest_density = NAN,
                            .limited_paths = NAN,
                            .limited_cells = NAN,
                            .fewest_particles = dk_fewest_particles(problem, problem->initial)};
    DK_GET(scope, outcome->facts, dk_node_create(scope, DK_MAP));
    DK_NEW(scope, outcome->estimates, settings->observable_count + settings->moment_count);
    DK_NEW(scope, outcome->moments, settings->moment_count);
    DK_NEW(scope, outcome->functionals, settings->functional_count);
    DK_NEW(scope, outcome->unvaried, settings->functional_count);
    DK_NEW(scope, outcome->unlimited_means, settings->observable_count);
    DK_NEW(scope, outcome->levels, settings->ensemble.levels);
    DK_NEW(scope, outcome->terms, dk_quantity_count(settings) * settings->ensemble.levels);
    for (size_t m = 0; m < settings->observable_count; m++)
        outcome->unlimited_means[m] = NAN;
    for (size_t i = 0; i < dk_quantity_count(settings) * settings->ensemble.levels; i++)
        outcome->terms[i] = (dk_level_term){unknown, NAN, NAN};
    for (size_t k = 0; k < settings->functional_count; k++)
        outcome->functionals[k] = unknown;
    for (size_t i = 0; i < settings->observable_count + settings->moment_count; i++)
        outcome->estimates[i] = unknown;
    for (size_t k = 0; k < settings->moment_count; k++)
        outcome->moments[k] = (dk_moment_outcome){unknown, NAN, NAN};
    return DKDG_OK;
}

static void note_interaction(dk_node *node, const dk_outcome *outcome, const dk_stepper *stepper)
{
    const dk_problem *problem = outcome->problem;
    const dk_convolution *convolution = NULL;
    size_t rank = 0;
    bool pairs = false;
    for (const dk_interaction *k = problem->interactions; k < problem->interactions + problem->settings->kernel_count;
         k++) {
        convolution = convolution ? convolution : k->convolution;
        rank += k->convolution ? 0 : k->low_rank.rank;
        pairs = pairs || k->in_pairs;
    }
    dk_put_string(node, "method",
                  convolution                         ? "grid"
                  : rank                              ? "low-rank"
                  : pairs                             ? "pairs"
                  : dk_has_coulomb(problem->settings) ? "coulomb"
                                                      : "none");
    dk_put_number(node, "rank", rank ? (double)rank : NAN);
    dk_put_number(node, "error", dk_interaction_error(problem));
    dk_put_number(node, "substeps", stepper ? (double)stepper->substeps : NAN);
    dk_put_boolean(node, "watched", stepper && stepper->host.watched);
    if (outcome->bounded)
        dk_put_boolean(node, "as_stored", true);
    dk_node *grid = convolution ? dk_put(node, "grid", DK_LIST) : NULL;
    for (int axis = 0; convolution && axis < problem->mesh.dim; axis++)
        dk_put_number(grid, NULL, (double)convolution->sites[axis]);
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
    dk_put_boolean(facts, "deviations", sampler && sampler->deviations);
    dk_put_string(facts, "solver", stepper ? dk_solver_names[stepper->operators.implicit->solver.kind] : NULL);
    if (stepper)
        outcome->dofs = (double)(problem->species * stepper->operators.implicit->solver.size);
    if (dk_is_nonlinear(problem))
        note_interaction(dk_put(facts, "interaction", DK_MAP), outcome, stepper);
}

/* Floats leave about a millionth of a fluctuation, which a control does not take away. */
static void round_functional(const dk_outcome *outcome, size_t k, double variance)
{
    if (outcome->single && variance > 0)
        outcome->functionals[k].error = hypot(outcome->functionals[k].error, 1e-6 * sqrt(variance));
}

/* `checks` are the times that the limiter looks at a cell on one path, which has so many `sides`. */
static void take_diagnostics(dk_outcome *outcome, const dk_layout *layout, const double *record, double checks,
                             double sides)
{
    outcome->mass_drift = record[DK_RECORD_DRIFT];
    if (layout->settings->ensemble.estimator == DK_PARTICLES)
        return;
    outcome->negative_fraction = record[DK_RECORD_NEGATIVE];
    outcome->negative_mass = record[DK_RECORD_NEGATIVE_MASS] / sides;
    outcome->lowest_density = record[DK_RECORD_LOWEST];
    if (!layout->options.limited)
        return;
    outcome->limited_paths = dk_limited_paths(layout, record);
    outcome->limited_cells = dk_limited_cells(layout, record) / checks;
}

void dk_outcome_take_record(dk_outcome *outcome, const dk_layout *layout, const double *record, double paths)
{
    const dk_settings *settings = outcome->problem->settings;
    outcome->most_paths = outcome->paths = paths;
    if (settings->ensemble.estimator != DK_PARTICLES)
        outcome->cell_steps = (double)outcome->problem->mesh.cells * (double)settings->time.steps * paths;
    outcome->trust = dk_trusted_paths(layout, record, paths);
    dk_estimate_all(layout, record, paths, outcome->estimates);
    for (size_t k = 0; k < settings->moment_count; k++)
        outcome->moments[k].variance_reduction = dk_variance_reduction(layout, record, paths, k);
    for (size_t k = 0; k < settings->functional_count; k++) {
        const size_t feature = dk_functional_feature_of(layout, k, true);
        outcome->functionals[k] = dk_estimate_functional(layout, record, paths, k);
        round_functional(outcome, k, paths * dk_feature_covariance(layout, record, paths, feature, feature));
        outcome->unvaried[k] =
            !layout->options.controlled && dk_feature_covariance(layout, record, paths, feature, feature) == 0;
    }
    take_diagnostics(outcome, layout, record, (double)outcome->problem->mesh.cells * (double)(settings->time.steps + 1),
                     1);
}

/* The diagnostics are the finest pairs', but for the mass. */
void dk_outcome_take_levels(dk_outcome *outcome, const dk_layout *layout, const dk_level *levels)
{
    const dk_settings *settings = outcome->problem->settings;
    const size_t count = settings->ensemble.levels,
                 first_functional = settings->observable_count + settings->moment_count;
    for (size_t q = 0; q < dk_quantity_count(settings); q++) {
        dk_level_term *terms = outcome->terms + q * count;
        *(q < first_functional ? &outcome->estimates[q] : &outcome->functionals[q - first_functional]) =
            dk_combine_levels(layout, levels, q, terms);
        if (q >= first_functional)
            round_functional(outcome, q - first_functional, terms->variance);
    }
    take_diagnostics(outcome, layout, levels[count - 1].record,
                     levels[count - 1].work + outcome->levels[count - 1].cells + outcome->levels[count - 2].cells, 2);
    for (size_t l = 0; l < count; l++)
        outcome->mass_drift = fmax(outcome->mass_drift, levels[l].record[DK_RECORD_DRIFT]);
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
