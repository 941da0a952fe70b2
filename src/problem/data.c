#include "problem/data.h"

#include "base/dense.h"
#include "config/monomial.h"
#include "expr/shift.h"
#include "fem/discretise.h"

typedef struct {
    const char *key;
    const dk_node *place;
    dk_expr *f;
    dk_survey survey;
} user_function;

/* Rewrites a function in the mesh's coordinates, and surveys it. Unless `offset` is NULL, a constant part that dwarfs
 * the rest is moved there. Other functions are left as they are, so that they round as they were written. */
static dkdg_status localise(dk_scope *scope, const dk_mesh *mesh, user_function *function, double *offset)
{
    const dk_expr given = *function->f;
    if (dk_point_dot(mesh->origin, mesh->origin) > 0)
        DK_TRY(dk_expr_shift(scope, &given, mesh->origin, 0, function->f));
    DK_TRY(dk_survey_function(scope, mesh, function->f, &function->survey));
    const dk_interval range = function->survey.range;
    if (!offset || !function->survey.finite || !(dk_least(range) > 64 * dk_width(range)))
        return DKDG_OK;
    dk_expr rest;
    dk_survey survey;
    dk_bound *bounds;
    DK_TRY(dk_expr_shift(scope, function->f, (dk_point){{0}}, range.low, &rest));
    DK_TRY(dk_survey_function(scope, mesh, &rest, &survey));
    DK_NEW(scope, bounds, (size_t)rest.length);
    /* Of an identity such as sin(x)^2 + cos(x)^2, only rounding would be left. */
    const dk_patch point = {.simplex = true, .corner = {survey.lowest_at}};
    const double left = dk_largest(survey.range);
    if (left > 0 && left < dk_bound_expr(&rest, &point, bounds)->noise)
        return DKDG_OK;
    *offset = range.low;
    *function->f = rest;
    function->survey = survey;
    return DKDG_OK;
}

static dkdg_status require_finite(dk_scope *scope, const dk_mesh *mesh, const user_function *function)
{
    if (!function->survey.finite)
        return dk_fail_at(scope, function->place, function->key, "is not finite at %s; it must be on the whole domain",
                          dk_place_text(scope, mesh, function->survey.not_finite_at));
    return DKDG_OK;
}

static dkdg_status discretise(dk_scope *scope, dk_problem *problem, const user_function *function, int how, double *u,
                              dk_integral *integral)
{
    *integral = (dk_integral){.lowest = INFINITY};
    if (how == DK_INTERPOLATE)
        dk_interpolate(&problem->space, function->f, u);
    else
        DK_TRY(dk_project(scope, &problem->space, function->f, dk_largest(function->survey.range), problem->threads, u,
                          integral));
    if (!isfinite(dk_max_abs(problem->space.dofs, u)))
        return dk_fail_at(scope, function->place, function->key, "is not finite somewhere in the domain");
    const double error = integral->accuracy.error > 0 ? fmin(integral->accuracy.error / integral->accuracy.size, 1) : 0;
    problem->data_error = fmax(problem->data_error, error);
    if (error > 1e-4)
        dk_tell(
            scope, DKDG_WARNING,
            "%s has poles, or more or finer detail than can be integrated well: its projection may be off by %.0e of "
            "its size, which the standard errors include. Smooth it, or use more cells",
            function->key, error);
    return DKDG_OK;
}

static dkdg_status refuse_negative(dk_scope *scope, const dk_problem *problem, const user_function *density,
                                   double lowest, dk_point at)
{
    if (lowest < -1e-12 * dk_largest(density->survey.range))
        return dk_fail_at(scope, density->place, density->key,
                          "a density cannot be negative, and this is %.3g at %s; wrap it "
                          "in max(0, ...) or raise it",
                          lowest, dk_place_text(scope, &problem->mesh, at));
    return DKDG_OK;
}

static user_function function_of(dk_scope *scope, const dk_problem *problem, size_t species, const char *key,
                                 dk_expr *f)
{
    key = dk_species_key(scope, problem->settings, species, key);
    return (user_function){.key = key, .place = dk_settings_place(problem->settings, key), .f = f};
}

static dkdg_status discretise_initial(dk_scope *scope, dk_problem *problem, size_t s)
{
    const dk_settings *settings = problem->settings;
    const dk_space *space = &problem->space;
    dk_species *species = &problem->local.species[s];
    dk_population *own = &problem->populations[s];
    user_function density = function_of(scope, problem, s, "initial", &species->initial);
    double *initial = problem->initial + s * space->dofs;
    dk_integral found;
    /* A domain may start empty, and fill from its reservoirs. */
    if (dk_is_zero(density.f) && own->reservoirs.highest > 0 && !dk_species_has(settings, s, "mass")) {
        own->density_scale = 1;
        return DKDG_OK;
    }
    DK_TRY(localise(scope, &problem->mesh, &density, NULL));
    DK_TRY(require_finite(scope, &problem->mesh, &density));
    DK_TRY(refuse_negative(scope, problem, &density, density.survey.range.low, density.survey.lowest_at));
    DK_TRY(discretise(scope, problem, &density, DK_PROJECT, initial, &found));
    const double integral = dk_total_mass(space, initial);
    density.survey.range.high = fmax(density.survey.range.high, integral / problem->mesh.volume);
    DK_TRY(refuse_negative(scope, problem, &density, found.lowest, found.lowest_at));
    if (settings->space.data == DK_INTERPOLATE)
        DK_TRY(discretise(scope, problem, &density, DK_INTERPOLATE, initial, &found));
    const double discrete = dk_total_mass(space, initial);
    if (!(integral > 1e-290) || !(discrete > 0))
        return dk_fail_at(scope, density.place, density.key, "has no mass on this mesh; %s",
                          integral > 1e-290 ? "the nodes miss it, so use space.data: project"
                                            : "make it positive somewhere inside");
    if (fabs(discrete / integral - 1) > 0.25)
        dk_tell(scope, DKDG_WARNING,
                "the nodes do not resolve %s: its interpolant has %.3g times its mass. Use space.data: "
                "project, or more cells",
                density.key, discrete / integral);

    const bool scaled = species->mass > 0;
    own->density_size = density.survey.range.high;
    own->density_scale = scaled ? species->mass / integral : 1;
    dk_scale(space->dofs, own->density_scale, initial);
    own->mass = scaled ? species->mass : discrete;
    own->true_mass = scaled ? species->mass : integral;
    const double constant = (own->mass - dk_total_mass(space, initial)) / problem->mesh.volume;
    for (size_t cell = 0; settings->space.data == DK_INTERPOLATE && cell < problem->mesh.cells; cell++)
        initial[cell * space->modes] += constant * space->root_volume[cell];
    if (own->reservoirs.highest > 0 && fabs(own->density_scale - 1) > 1e-6)
        dk_tell(scope, DKDG_NOTE,
                "%s was multiplied by %.6g to give it a mass of %g, but the reservoirs' densities are as they were "
                "given; normalize: false leaves both alone",
                density.key, own->density_scale, own->mass);
    return DKDG_OK;
}

static double spread_of(const dk_problem *problem, size_t observable, const double *u)
{
    const dk_space *space = &problem->space;
    const double mean = dk_mass_fluctuates(problem->settings, observable)
                            ? 0
                            : dk_total_mass(space, u) / space->mesh->volume,
                 size = dk_max_abs(space->dofs, u);
    double square = 0;
    for (size_t i = 0; i < space->dofs && size > 0; i++) {
        const double deviation = (u[i] - (i % space->modes ? 0 : mean * space->root_volume[i / space->modes])) / size;
        square += deviation * deviation;
    }
    return size * sqrt(square / space->mesh->volume);
}

/* A standard error needs the square of a moment. */
static dkdg_status refuse_underflow(dk_scope *scope, const dk_problem *problem)
{
    const dk_settings *settings = problem->settings;
    for (size_t k = 0; k < settings->moment_count; k++) {
        double digits = 0;
        for (dk_monomial rest = settings->moments[k].terms->monomial; rest; rest >>= 8)
            digits += log10(problem->spreads[dk_monomial_factor(rest, 0)]) + log10(problem->mass) / 2;
        if (isfinite(digits) && digits < (dk_runs_paths(settings) ? -135 : -250))
            return dk_settings_fail(
                scope, settings, "moments",
                "%s would be about 1e%.0f, too small for double precision to work with; scale its observables up",
                settings->moments[k].name, digits);
    }
    return DKDG_OK;
}

/* The nodes may miss a narrow feature, or land on it and widen it to a cell. */
static dkdg_status doubt_interpolant(dk_scope *scope, const dk_problem *problem, const user_function *function,
                                     size_t observable, double spread)
{
    DK_SCOPE(work, scope);
    double *u;
    dk_integral found;
    DK_NEW(work, u, problem->space.dofs);
    DK_TRY(dk_project(work, &problem->space, function->f, dk_largest(function->survey.range), problem->threads, u,
                      &found));
    const double ratio = spread / spread_of(problem, observable, u);
    if (ratio < 0.25 || ratio > 4)
        dk_tell(scope, DKDG_WARNING,
                "the nodes do not resolve %s: its interpolant varies %.2g times as much as its projection. Use "
                "space.data: project, or more cells",
                function->key, ratio);
    dk_scope_close(work);
    return DKDG_OK;
}

/* The first species has the function so far. Simulated particles come in whole numbers. */
static void weigh_species(dk_problem *problem, size_t m, double *u)
{
    const double *weights = problem->settings->observables[m].weights;
    const bool counted = problem->settings->ensemble.estimator == DK_PARTICLES;
    double whole = 0, mean = 0, square = 0;
    for (size_t s = problem->species; s-- > 0;) {
        const double mass = counted ? dk_species_particles(problem, s) : problem->populations[s].usual_mass;
        for (size_t i = 0; i < problem->space.dofs; i++)
            u[s * problem->space.dofs + i] = weights[s] * u[i];
        whole += mass;
        mean += mass * weights[s];
        square += mass * weights[s] * weights[s];
    }
    problem->offsets[m] *= mean / whole;
    problem->spreads[m] *= sqrt(square / whole);
}

dkdg_status dk_build_observables(dk_scope *scope, dk_problem *problem)
{
    dk_settings *settings = &problem->local;
    const size_t count = settings->observable_count;
    DK_NEW(scope, problem->observables, count * problem->dofs);
    DK_NEW(scope, problem->offsets, count);
    DK_NEW(scope, problem->spreads, count);
    for (size_t m = 0; m < count; m++) {
        dk_observable *o = &settings->observables[m];
        user_function function = {
            .key = dk_format(scope, "observables.%s", o->name), .place = o->given, .f = &o->function};
        double *u = problem->observables + m * problem->dofs;
        dk_integral found;
        DK_TRY(
            localise(scope, &problem->mesh, &function, dk_mass_fluctuates(settings, m) ? NULL : &problem->offsets[m]));
        DK_TRY(discretise(scope, problem, &function, settings->space.data, u, &found));
        problem->spreads[m] = spread_of(problem, m, u);
        if (settings->space.data == DK_INTERPOLATE)
            DK_TRY(doubt_interpolant(scope, problem, &function, m, problem->spreads[m]));
        else if (found.accuracy.size == 0)
            o->function.variables = 0; /* nothing is left beside its offset: it is constant on this domain */
        weigh_species(problem, m, u);
    }
    return refuse_underflow(scope, problem);
}

static dkdg_status check_flow(dk_scope *scope, dk_problem *problem, size_t s)
{
    dk_species *species = &problem->local.species[s];
    user_function potential = function_of(scope, problem, s, "potential", &species->potential);
    double offset;
    DK_TRY(localise(scope, &problem->mesh, &potential, &offset));
    DK_TRY(require_finite(scope, &problem->mesh, &potential));
    for (size_t axis = 0; axis < species->drift_axes; axis++) {
        user_function drift = function_of(scope, problem, s, "drift", &species->drift[axis]);
        DK_TRY(localise(scope, &problem->mesh, &drift, NULL));
        DK_TRY(require_finite(scope, &problem->mesh, &drift));
    }
    return dk_survey_forces(scope, species, potential.key, &problem->space, problem->threads,
                            &problem->populations[s].forces);
}

static dkdg_status check_mobility(dk_scope *scope, const dk_problem *problem, size_t s)
{
    const dk_settings *settings = problem->settings;
    const dk_reservoirs *reservoirs = &problem->populations[s].reservoirs;
    const char *key = dk_species_key(scope, settings, s, "mobility");
    const size_t cells = problem->mesh.cells;
    double largest = 0;
    for (size_t k = 0; k <= cells; k++) {
        const double rho =
            k < cells ? problem->initial[(s * cells + k) * problem->space.modes] / problem->space.root_volume[k]
                      : reservoirs->highest;
        const double mobility = dk_expr_at(&settings->species[s].mobility, (dk_point){{rho}});
        if (rho > 0 && !isfinite(mobility))
            return dk_settings_fail(scope, settings, key, "is not finite at rho = %g, which %s reaches", rho,
                                    k < cells ? "the initial density" : "a reservoir");
        largest = k < cells ? fmax(largest, mobility) : largest;
    }
    /* Reservoirs lead through densities between. */
    if (!(largest > 0) && !reservoirs->walls.count)
        dk_tell(scope, DKDG_WARNING,
                "%s is nowhere positive on the initial density%s, so there is no noise; "
                "does the model need normalize: false?",
                key, dk_of_species(scope, settings, s));
    return DKDG_OK;
}

static dkdg_status find_reservoirs(dk_scope *scope, dk_problem *problem, size_t s)
{
    dk_species *species = &problem->local.species[s];
    const dk_point origin = problem->mesh.origin;
    for (size_t k = 0; k < 2 * species->reservoir_count && dk_point_dot(origin, origin) > 0; k++) {
        dk_expr *f = k % 2 ? &species->reservoirs[k / 2].where : &species->reservoirs[k / 2].density, given = *f;
        if (given.variables)
            DK_TRY(dk_expr_shift(scope, &given, origin, 0, f));
    }
    return dk_find_reservoirs(scope, species, &problem->space, &problem->populations[s].reservoirs);
}

dkdg_status dk_build_population(dk_scope *scope, dk_problem *problem, size_t species)
{
    dk_population *own = &problem->populations[species];
    DK_TRY(find_reservoirs(scope, problem, species));
    DK_TRY(discretise_initial(scope, problem, species));
    dk_compare_with_start(&problem->local.species[species], &problem->space,
                          problem->initial + species * problem->space.dofs, &own->reservoirs);
    own->usual_mass = fmax(own->mass, own->reservoirs.highest * problem->mesh.volume);
    DK_TRY(check_flow(scope, problem, species));
    return check_mobility(scope, problem, species);
}
