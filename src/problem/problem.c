#include "problem/problem.h"

#include "base/dense.h"
#include "base/machine.h"
#include "config/monomial.h"
#include "expr/shift.h"
#include "fem/discretise.h"
#include "mesh/build.h"

static int flux_degree(const dk_settings *settings)
{
    return (int)settings->space.degree + (settings->space.method == DK_PENALTY_FREE ? 1 : -1);
}

/* A low estimate: the geometry, the operators twice over, and one chunk of paths. */
static double bytes_per_cell(const dk_settings *settings, int dim)
{
    const double n = (double)dk_basis_size(dim, (int)settings->space.degree);
    const double fluxes = dim * (double)dk_basis_size(dim, flux_degree(settings));
    const double paths = dk_runs_paths(settings) ? DK_CHUNK / 2 : 4;
    return 100 * (dim + 1) + 16 * (dim + 2) * n * (n + fluxes) + 8 * (n + fluxes) * paths;
}

static dkdg_status measure(dk_scope *scope, const dk_settings *settings, dk_raw_mesh *raw, dk_problem_size *size)
{
    const double most_cells = 2e8, limit = (double)dk_scope_limit(scope);
    DK_TRY(dk_mesh_count(scope, &settings->domain, raw, &size->cells));
    DK_TRY(dk_settings_check_dimension(scope, settings, size->dim = raw->dim));
    size->dofs = size->cells * (double)dk_basis_size(size->dim, (int)settings->space.degree);
    size->least_bytes = size->cells * bytes_per_cell(settings, size->dim);
    if (size->least_bytes <= limit && size->cells <= most_cells)
        return DKDG_OK;
    return dk_settings_fail(scope, settings, settings->domain.refine ? "domain.refine" : "domain.cells",
                            "%.3g cells of degree %zu need at least %.3g GB of memory; the limits here are %.3g GB and "
                            "%.0e cells. Use fewer cells or a lower degree",
                            size->cells, settings->space.degree, size->least_bytes / 1e9, limit / 1e9, most_cells);
}

dkdg_status dk_problem_measure(dk_scope *scope, const dk_settings *settings, dk_problem_size *size)
{
    DK_SCOPE(work, scope);
    dk_raw_mesh raw;
    DK_TRY(measure(work, settings, &raw, size));
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status build_mesh(dk_scope *scope, const dk_settings *settings, dk_mesh *mesh)
{
    DK_SCOPE(work, scope);
    dk_raw_mesh raw;
    dk_problem_size size;
    DK_TRY(measure(work, settings, &raw, &size));
    return dk_mesh_build(scope, work, &settings->domain, &raw, settings->space.method == DK_PENALTY_FREE, mesh);
}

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

static dkdg_status discretise_initial(dk_scope *scope, dk_problem *problem)
{
    const dk_settings *settings = problem->settings;
    const dk_space *space = &problem->space;
    user_function density = {.key = "model.initial",
                             .place = dk_settings_place(settings, "model.initial"),
                             .f = &problem->local.model.initial};
    dk_integral found;
    DK_TRY(localise(scope, &problem->mesh, &density, NULL));
    DK_TRY(require_finite(scope, &problem->mesh, &density));
    DK_TRY(refuse_negative(scope, problem, &density, density.survey.range.low, density.survey.lowest_at));
    DK_NEW(scope, problem->initial, space->dofs);
    DK_TRY(discretise(scope, problem, &density, DK_PROJECT, problem->initial, &found));
    const double integral = dk_total_mass(space, problem->initial);
    density.survey.range.high = fmax(density.survey.range.high, integral / problem->mesh.volume);
    DK_TRY(refuse_negative(scope, problem, &density, found.lowest, found.lowest_at));
    if (settings->space.data == DK_INTERPOLATE)
        DK_TRY(discretise(scope, problem, &density, DK_INTERPOLATE, problem->initial, &found));
    const double discrete = dk_total_mass(space, problem->initial);
    if (!(integral > 1e-290) || !(discrete > 0))
        return dk_fail_at(scope, density.place, density.key, "has no mass on this mesh; %s",
                          integral > 1e-290 ? "the nodes miss it, so use space.data: project"
                                            : "make it positive somewhere inside");
    if (fabs(discrete / integral - 1) > 0.25)
        dk_tell(scope, DKDG_WARNING,
                "the nodes do not resolve model.initial: its interpolant has %.3g times its mass. Use space.data: "
                "project, or more cells",
                discrete / integral);

    problem->density_size = density.survey.range.high;
    problem->density_scale = settings->model.normalize ? 1 / integral : 1;
    dk_scale(space->dofs, problem->density_scale, problem->initial);
    problem->mass = settings->model.normalize ? 1 : discrete;
    problem->true_mass = settings->model.normalize ? 1 : integral;
    const double constant = (problem->mass - dk_total_mass(space, problem->initial)) / problem->mesh.volume;
    for (size_t cell = 0; settings->space.data == DK_INTERPOLATE && cell < problem->mesh.cells; cell++)
        problem->initial[cell * space->modes] += constant * space->root_volume[cell];
    return DKDG_OK;
}

static bool mass_fluctuates(const dk_problem *problem)
{
    return problem->settings->model.start == DK_POISSON_START;
}

static double spread_of(const dk_problem *problem, const double *u)
{
    const dk_space *space = &problem->space;
    const double mean = mass_fluctuates(problem) ? 0 : dk_total_mass(space, u) / space->mesh->volume,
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
                                     double spread)
{
    DK_SCOPE(work, scope);
    double *u;
    dk_integral found;
    DK_NEW(work, u, problem->space.dofs);
    DK_TRY(dk_project(work, &problem->space, function->f, dk_largest(function->survey.range), problem->threads, u,
                      &found));
    const double ratio = spread / spread_of(problem, u);
    if (ratio < 0.25 || ratio > 4)
        dk_tell(scope, DKDG_WARNING,
                "the nodes do not resolve %s: its interpolant varies %.2g times as much as its projection. Use "
                "space.data: project, or more cells",
                function->key, ratio);
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status discretise_observables(dk_scope *scope, dk_problem *problem)
{
    dk_settings *settings = &problem->local;
    const size_t count = settings->observable_count;
    DK_GET(scope, settings->observables,
           dk_duplicate(scope, settings->observables, count, sizeof *settings->observables));
    DK_NEW(scope, problem->observables, count * problem->space.dofs);
    DK_NEW(scope, problem->offsets, count);
    DK_NEW(scope, problem->spreads, count);
    for (size_t m = 0; m < count; m++) {
        dk_observable *o = &settings->observables[m];
        user_function function = {
            .key = dk_format(scope, "observables.%s", o->name), .place = o->given, .f = &o->function};
        double *u = problem->observables + m * problem->space.dofs;
        dk_integral found;
        DK_TRY(localise(scope, &problem->mesh, &function, mass_fluctuates(problem) ? NULL : &problem->offsets[m]));
        DK_TRY(discretise(scope, problem, &function, settings->space.data, u, &found));
        problem->spreads[m] = spread_of(problem, u);
        if (settings->space.data == DK_INTERPOLATE)
            DK_TRY(doubt_interpolant(scope, problem, &function, problem->spreads[m]));
        else if (found.accuracy.size == 0)
            o->function.variables = 0; /* nothing is left beside its offset: it is constant on this domain */
    }
    return refuse_underflow(scope, problem);
}

static dkdg_status check_potential(dk_scope *scope, dk_problem *problem)
{
    user_function potential = {.key = "model.potential",
                               .place = dk_settings_place(problem->settings, "model.potential"),
                               .f = &problem->local.model.potential};
    double offset;
    DK_TRY(localise(scope, &problem->mesh, &potential, &offset));
    DK_TRY(require_finite(scope, &problem->mesh, &potential));
    return dk_survey_forces(scope, problem->settings, &problem->space, problem->threads, &problem->forces);
}

static dkdg_status check_mobility(dk_scope *scope, const dk_problem *problem)
{
    const dk_settings *settings = problem->settings;
    double largest = 0;
    for (size_t cell = 0; cell < problem->mesh.cells; cell++) {
        const double rho = problem->initial[cell * problem->space.modes] / problem->space.root_volume[cell];
        const double mobility = dk_expr_at(&settings->model.mobility, (dk_point){{rho}});
        if (rho > 0 && !isfinite(mobility))
            return dk_settings_fail(scope, settings, "model.mobility",
                                    "is not finite at rho = %g, which the initial density reaches", rho);
        largest = fmax(largest, mobility);
    }
    if (!(largest > 0))
        dk_tell(scope, DKDG_WARNING,
                "model.mobility is nowhere positive on the initial density, so there is no noise; "
                "does the model need normalize: false?");
    return DKDG_OK;
}

dkdg_status dk_problem_build(dk_scope *scope, const dk_settings *settings, dk_problem *problem)
{
    *problem = (dk_problem){.settings = &problem->local,
                            .local = *settings,
                            .threads = settings->compute.threads ? settings->compute.threads : dk_usable_cores()};
    dk_progress_phase(scope, "building the mesh");
    DK_TRY(build_mesh(scope, settings, &problem->mesh));
    DK_TRY(dk_cell_lattice(scope, &settings->domain, &problem->mesh, &problem->lattice));
    for (int axis = 0; axis < 3; axis++)
        problem->local.domain.origin[axis] -= problem->mesh.origin.x[axis];
    DK_TRY(dk_space_create(scope, &problem->mesh, (int)settings->space.degree, flux_degree(settings), &problem->space));
    dk_space_use_lattice(&problem->space, &problem->lattice);
    dk_progress_phase(scope, "integrating the functions");
    DK_TRY(discretise_initial(scope, problem));
    DK_TRY(discretise_observables(scope, problem));
    DK_TRY(check_potential(scope, problem));
    DK_TRY(check_mobility(scope, problem));
    DK_TRY(dk_waves_of(scope, settings, &problem->mesh, &problem->waves));
    DK_NEW(scope, problem->pace, 1);
    return dk_interaction_build(scope, problem->settings, &problem->space, &problem->lattice, problem->threads,
                                &problem->interaction);
}

double dk_natural_size(const dk_problem *problem, const dk_moment *moment)
{
    return dk_moment_size(moment, problem->spreads, sqrt(problem->mass));
}

double dk_fewest_particles(const dk_problem *problem, const double *u)
{
    double least = INFINITY;
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        least = DK_MIN(least, problem->space.root_volume[cell] * u[cell * problem->space.modes]);
    return problem->settings->model.particles * least;
}
