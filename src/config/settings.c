#include "config/sections.h"

#include "base/machine.h"
#include "config/levels.h"
#include "expr/spline.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const char *const dk_estimator_names[] = {"monte-carlo",  "control-variate", "exact", "particles",
                                          "linear-noise", "multilevel",      NULL};
const char *const dk_precision_names[] = {"double", "single", NULL};
const char *const dk_plan_names[] = {"auto", "fused", "staged", "resident", NULL};
const char *const dk_interaction_names[] = {"auto", "low-rank", "grid", NULL};

#define MAX_PATHS 5e11
#define MAX_STEPS 1e9
static const dk_range positive = {0, 1e30, .open = true};

static dkdg_status read_space(const dk_section *top, dk_settings *s)
{
    dk_section section;
    DK_TRY(dk_section_open(top, "space", &section));
    DK_TRY(dk_read_choice(&section, "method", &s->space.method));
    DK_TRY(dk_read_count(&section, "degree", 1, 1, DK_MAX_DEGREE, &s->space.degree));
    const dk_node *penalty = dk_given(&section, "penalty");
    if (penalty && !(penalty->text && !strcasecmp(penalty->text, "auto")))
        DK_TRY(dk_read_number(&section, "penalty", NAN, positive, &s->space.penalty));
    else
        dk_put_string(section.resolved, "penalty", "auto");
    DK_TRY(dk_read_choice(&section, "data", &s->space.data));
    DK_TRY(dk_read_choice(&section, "interaction", &s->space.interaction));
    return dk_read_flag(&section, "positivity", false, &s->space.positivity);
}

static dkdg_status read_substeps(const dk_section *time, size_t *substeps)
{
    const dk_node *given = dk_given(time, "substeps");
    int bound;
    if (given && !(given->text && isalpha((unsigned char)*given->text)))
        return dk_read_count(time, "substeps", NAN, 1, DK_MAX_SUBSTEPS, substeps);
    DK_TRY(dk_read_choice(time, "substeps", &bound));
    *substeps = bound ? DK_BOUND_SUBSTEPS : 0;
    return DKDG_OK;
}

static dkdg_status read_time(const dk_section *top, dk_settings *s)
{
    dk_section section;
    DK_TRY(dk_section_open(top, "time", &section));
    DK_TRY(dk_read_number(&section, "end", NAN, positive, &s->time.end));
    const dk_node *dt = dk_given(&section, "dt");
    double steps = NAN;
    if (dt) {
        DK_TRY(dk_to_number(&section, "dt", dt, positive, &s->time.dt));
        steps = s->time.end / s->time.dt;
        if (steps > MAX_STEPS)
            return dk_refuse(&section, "dt", dt, "this makes %.3g steps, above the limit of %g", steps, MAX_STEPS);
        if (fabs(steps - round(steps)) > 1e-6 * DK_MIN(steps, 1))
            return dk_refuse(&section, "dt", dt,
                             "time.end is %.10g of these steps; make that a whole number, or give "
                             "time.steps instead",
                             steps);
    } else if (!dk_given(&section, "steps")) {
        return dk_refuse(&section, "steps", dt, "give either time.steps or time.dt");
    }
    DK_TRY(dk_read_count(&section, "steps", round(steps), 1, MAX_STEPS, &s->time.steps));
    if (dt && (double)s->time.steps != round(steps))
        return dk_refuse(&section, "dt", dt, "this disagrees with time.steps; give only one of them");
    s->time.dt = s->time.end / (double)s->time.steps;
    DK_TRY(dk_read_choice(&section, "scheme", &s->time.scheme));
    return read_substeps(&section, &s->time.substeps);
}

/* Seeds have 64 bits, more than a double holds. */
static dkdg_status read_seed(const dk_section *section, uint64_t *seed)
{
    const dk_node *node = dk_given(section, "seed");
    double number = 1;
    if (node && node->text && *node->text && !node->text[strspn(node->text, "0123456789")]) {
        errno = 0;
        *seed = strtoull(node->text, NULL, 10);
        if (errno)
            return dk_refuse(section, "seed", node, "must be below 2^64");
    } else {
        if (node)
            DK_TRY(dk_to_number(section, "seed", node, (dk_range){0, 0x1p53, .whole = true}, &number));
        *seed = (uint64_t)number;
    }
    dk_node *resolved = dk_put_number(section->resolved, "seed", (double)*seed);
    if (resolved)
        resolved->text = dk_format(section->scope, "%" PRIu64, *seed);
    return DKDG_OK;
}

static dkdg_status read_ensemble(const dk_section *top, dk_settings *s)
{
    dk_section section;
    DK_TRY(dk_section_open(top, "ensemble", &section));
    DK_TRY(dk_read_choice(&section, "estimator", &s->ensemble.estimator));
    DK_TRY(dk_read_count(&section, "paths", 10000, 1, MAX_PATHS, &s->ensemble.paths));
    s->ensemble.reference_paths = s->ensemble.paths;
    if (dk_given(&section, "tolerance"))
        DK_TRY(dk_read_number(&section, "tolerance", NAN, positive, &s->ensemble.tolerance));
    else
        dk_put(section.resolved, "tolerance", DK_NULL);
    if (dk_given(&section, "reference_paths"))
        DK_TRY(dk_read_count(&section, "reference_paths", NAN, 1, MAX_PATHS, &s->ensemble.reference_paths));
    else
        dk_put(section.resolved, "reference_paths", DK_NULL);
    if (dk_given(&section, "levels"))
        DK_TRY(dk_read_count(&section, "levels", NAN, 2, DK_MAX_LEVELS, &s->ensemble.levels));
    else
        dk_put(section.resolved, "levels", DK_NULL);
    return read_seed(&section, &s->ensemble.seed);
}

static dkdg_status read_compute(const dk_section *top, dk_settings *s)
{
    dk_section section;
    DK_TRY(dk_section_open(top, "compute", &section));
    DK_TRY(dk_read_choice(&section, "backend", &s->compute.backend));
    DK_TRY(dk_read_count(&section, "threads", 0, 0, DK_MAX_THREADS, &s->compute.threads));
    DK_TRY(dk_read_count(&section, "device", 0, 0, 1023, &s->compute.device));
    DK_TRY(dk_read_choice(&section, "precision", &s->compute.precision));
    DK_TRY(dk_read_choice(&section, "plan", &s->compute.plan));
    DK_TRY(dk_read_choice(&section, "solver", &s->compute.solver));
    return dk_read_number(&section, "history_megabytes", 256, (dk_range){0, 1e7, .open = true},
                          &s->compute.history_megabytes);
}

const char *dk_exact_obstacle(const dk_settings *settings)
{
    return dk_has_kernel(settings)    ? "model.interaction, which makes a step nonlinear"
           : dk_has_coulomb(settings) ? "model.coulomb, which makes a step nonlinear"
           : dk_any_species(settings, dk_has_mobility)
               ? "a model.mobility other than rho, whose noise is not linear in the density"
               : NULL;
}

static dkdg_status check_positivity(dk_scope *scope, const dk_settings *s)
{
    if (s->space.positivity && !dk_runs_paths(s))
        return dk_settings_fail(
            scope, s, "space.positivity",
            "the %s estimator runs no paths, so it has none to limit; use monte-carlo or control-variate",
            dk_estimator_names[s->ensemble.estimator]);
    if (s->space.positivity && s->space.method == DK_CG && s->ensemble.estimator != DK_PARTICLES)
        return dk_settings_fail(
            scope, s, "space.positivity",
            "the limiter works cell by cell, which would tear a continuous density; use method: dg");
    return DKDG_OK;
}

static dkdg_status check_interaction(dk_scope *scope, const dk_settings *s)
{
    if (dk_has_coulomb(s) && dk_simulates_particles(s))
        return dk_settings_fail(scope, s, s->reference == DK_REFERENCE_PARTICLES ? "reference" : "ensemble.estimator",
                                "particles cannot be simulated with model.coulomb, which is solved for on the mesh; "
                                "use reference: converged, or give a force that is finite as model.interaction");
    if (dk_has_coulomb(s) && s->space.interaction == DK_LOW_RANK)
        return dk_settings_fail(scope, s, "space.interaction", "low-rank does not go with model.coulomb; use auto");
    if (!dk_has_kernel(s) && s->space.interaction)
        dk_tell(scope, DKDG_WARNING, "space.interaction has no effect without a model.interaction");
    if (s->time.substeps && (!dk_has_nonlinear_flux(s) || s->ensemble.estimator == DK_PARTICLES))
        dk_tell(scope, DKDG_WARNING, "time.substeps has no effect %s",
                dk_has_nonlinear_flux(s) ? "on estimator: particles"
                                         : "without an interaction, or a force that carries a mobility");
    return DKDG_OK;
}

static dkdg_status check_reservoirs(dk_scope *scope, const dk_settings *s)
{
    if (dk_simulates_particles(s) && dk_any_species(s, dk_is_supplied))
        return dk_settings_fail(scope, s, s->reference == DK_REFERENCE_PARTICLES ? "reference" : "ensemble.estimator",
                                "simulated particles can be absorbed by model.reservoirs, but not supplied; give those "
                                "the density 0, or use reference: converged, which has the particles' own moments");
    if (s->ensemble.estimator == DK_PARTICLES && s->output.spectrum.count && dk_any_species(s, dk_is_open))
        return dk_settings_fail(scope, s, "output.spectrum",
                                "with model.reservoirs it is divided by the noise-free path's mass, which estimator: "
                                "particles does not have; use monte-carlo");
    return DKDG_OK;
}

static bool names_a_group(const dk_species *species)
{
    bool named = false;
    for (size_t r = 0; r < species->reservoir_count; r++)
        named = named || species->reservoirs[r].group;
    return named;
}

static dkdg_status check_combinations(dk_scope *scope, const dk_settings *s)
{
    const bool exact = s->ensemble.estimator == DK_EXACT, particles = s->ensemble.estimator == DK_PARTICLES;
    if (exact && dk_exact_obstacle(s))
        return dk_settings_fail(scope, s, "ensemble.estimator",
                                "exact does not cover %s; use control-variate, or linear-noise", dk_exact_obstacle(s));
    if (exact && s->functional_count)
        return dk_settings_fail(scope, s, "functionals",
                                "the exact estimator gives only moments; use control-variate, or linear-noise");
    if (!dk_runs_paths(s) && dk_path_output(s))
        return dk_settings_fail(
            scope, s, dk_path_output(s),
            "the %s estimator runs no paths, so it has none to write; use monte-carlo or control-variate",
            dk_estimator_names[s->ensemble.estimator]);
    if ((particles || s->reference == DK_REFERENCE_PARTICLES) && dk_any_species(s, dk_has_mobility))
        return dk_settings_fail(scope, s, particles ? "ensemble.estimator" : "reference",
                                "particles cannot be simulated with a model.mobility other than rho");
    if (s->ensemble.tolerance > 0 && !s->moment_count && !s->functional_count)
        return dk_settings_fail(scope, s, "ensemble.tolerance", "there is no moment to meet it; add an observable");
    DK_TRY(check_positivity(scope, s));
    DK_TRY(check_interaction(scope, s));
    DK_TRY(check_reservoirs(scope, s));
    return s->domain.dim ? dk_settings_check_dimension(scope, s, s->domain.dim) : DKDG_OK;
}

dkdg_status dk_settings_read(dk_scope *scope, const dk_document *document, dk_settings *settings)
{
    *settings = (dk_settings){.given = document->root};
    DK_GET(scope, settings->resolved, dk_node_create(scope, DK_MAP));
    const dk_section top = {scope, "", document->root, document->root, settings->resolved};
    DK_TRY(dk_read_domain(&top, document, &settings->domain));
    DK_TRY(dk_read_model(&top, settings));
    settings->domain.groups = dk_any_species(settings, names_a_group);
    DK_TRY(read_space(&top, settings));
    DK_TRY(read_time(&top, settings));
    DK_TRY(dk_read_observables(&top, settings));
    DK_TRY(dk_read_moments(&top, settings));
    DK_TRY(dk_read_functionals(&top, settings));
    DK_TRY(dk_read_choice(&top, "reference", &settings->reference));
    DK_TRY(read_ensemble(&top, settings));
    DK_TRY(read_compute(&top, settings));
    DK_TRY(dk_read_output(&top, settings));
    DK_TRY(check_combinations(scope, settings));
    DK_TRY(dk_settle_levels(scope, settings));
    return dk_scope_status(scope);
}

static dkdg_status check_variables(dk_scope *scope, const dk_node *place, const char *key, const dk_expr *expr, int dim)
{
    const dk_samples *samples = dk_samples_of(expr);
    if (samples && samples->dim != dim)
        return dk_fail_at(scope, place, key,
                          "its data have the wrong shape, with %d ax%cs where the domain has %d; they are indexed "
                          "[x][y][z], and an axis may have length 1",
                          samples->dim, samples->dim > 1 ? 'e' : 'i', dim);
    if (expr->variables >> dim)
        return dk_fail_at(scope, place, key, "uses %c, but the domain is %dD; remove it, or give the domain more axes",
                          dim < 2 && expr->variables & 2 ? 'y' : 'z', dim);
    return DKDG_OK;
}

static dkdg_status check_species(dk_scope *scope, const dk_settings *settings, size_t k, int dim)
{
    const dk_species *s = &settings->species[k];
    const char *const keys[] = {"initial", "potential", "drift", "drift", "drift"}, *key = NULL;
    const dk_expr *const functions[] = {&s->initial, &s->potential, s->drift, s->drift + 1, s->drift + 2};
    for (size_t i = 0; i < DK_COUNT(keys); i++) {
        key = dk_species_key(scope, settings, k, keys[i]);
        DK_TRY(check_variables(scope, dk_settings_place(settings, key), key, functions[i], dim));
    }
    if (s->drift_axes && s->drift_axes != (size_t)dim)
        return dk_settings_fail(scope, settings, key,
                                "has %zu component%s, but the domain is %dD; give one for each axis", s->drift_axes,
                                s->drift_axes > 1 ? "s" : "", dim);
    for (const dk_reservoir *r = s->reservoirs; r < s->reservoirs + s->reservoir_count; r++) {
        DK_TRY(check_variables(scope, r->given, r->key, &r->where, dim));
        DK_TRY(check_variables(scope, r->given, r->key, &r->density, dim));
    }
    return DKDG_OK;
}

dkdg_status dk_settings_check_dimension(dk_scope *scope, const dk_settings *settings, int dim)
{
    for (size_t k = 0; k < settings->species_count; k++)
        DK_TRY(check_species(scope, settings, k, dim));
    for (const dk_pair_potential *k = settings->kernels; k < settings->kernels + settings->kernel_count; k++)
        DK_TRY(check_variables(scope, k->given, k->key, &k->w, dim));
    for (size_t m = 0; m < settings->observable_count; m++) {
        const dk_observable *observable = &settings->observables[m];
        DK_TRY(check_variables(scope, observable->given, dk_format(scope, "observables.%s", observable->name),
                               &observable->function, dim));
    }
    if (dim == 3 && settings->space.degree > DK_MAX_DEGREE_3D)
        return dk_settings_fail(scope, settings, "space.degree", "%zu is above the limit of %d in 3D",
                                settings->space.degree, DK_MAX_DEGREE_3D);
    return DKDG_OK;
}

const dk_node *dk_settings_place(const dk_settings *settings, const char *key)
{
    const dk_node *node = dk_find(settings->given, key);
    DK_EACH (section, node ? NULL : settings->given)
        if (!strncmp(section->key, key, strlen(section->key)))
            return section;
    return node ? node : settings->given;
}

size_t dk_common_step(const dk_settings *settings)
{
    size_t common = settings->time.steps;
    for (size_t m = 0; m < settings->observable_count; m++)
        for (size_t other = settings->observables[m].step; other;) {
            const size_t rest = common % other;
            common = other;
            other = rest;
        }
    return common;
}
