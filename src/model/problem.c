#include "model/problem.h"

#include "base/dense.h"
#include "base/machine.h"
#include "fem/discretise.h"

static int flux_degree(const dk_settings *settings)
{
    return (int)settings->space.degree + (settings->space.method == DK_PENALTY_FREE ? 1 : -1);
}

/* A low estimate: the geometry, the operators twice over, and one chunk of paths. */
static double bytes_per_cell(const dk_settings *settings, int dim)
{
    const double n = (double)dk_basis_size(dim, (int)settings->space.degree);
    const double fluxes = dim * (double)dk_basis_size(dim, flux_degree(settings));
    const double paths = settings->ensemble.estimator == DK_EXACT ? 4 : DK_CHUNK / 2;
    return 100 * (dim + 1) + 16 * (dim + 2) * n * (n + fluxes) + 8 * (n + fluxes) * paths;
}

typedef struct {
    const char *key;
    const dk_node *place;
    const dk_expr *f;
} user_function;

static dkdg_status survey(dk_scope *scope, const dk_problem *problem, const user_function *function, dk_survey *found)
{
    *found = dk_survey_function(&problem->mesh, function->f);
    if (!found->finite)
        return dk_fail_at(scope, function->place, function->key, "is not finite at %s; it must be on the whole domain",
                          dk_point_text(scope, problem->mesh.dim, found->not_finite_at));
    return DKDG_OK;
}

static dkdg_status discretise(dk_scope *scope, const dk_problem *problem, const user_function *function, int how,
                              double *u)
{
    double error = 0;
    if (how == DK_INTERPOLATE)
        dk_interpolate(&problem->space, function->f, u);
    else
        DK_TRY(dk_project(scope, &problem->space, function->f, problem->threads, u, &error));
    if (!isfinite(dk_max_abs(problem->space.dofs, u)))
        return dk_fail_at(scope, function->place, function->key, "is not finite somewhere in the domain");
    if (error > 1e-8)
        dk_tell(scope, DKDG_WARNING, "%s is rough: its projection may be off by %.0e of its size", function->key,
                error);
    return dk_progress(scope, 0, -1);
}

static dkdg_status discretise_initial(dk_scope *scope, dk_problem *problem)
{
    const dk_settings *settings = problem->settings;
    const dk_space *space = &problem->space;
    const user_function density = {"model.initial", dk_settings_place(settings, "model.initial"),
                                   &settings->model.initial};
    dk_survey found;
    DK_TRY(survey(scope, problem, &density, &found));
    if (found.lowest < -1e-12 * found.largest)
        return dk_fail_at(scope, density.place, density.key,
                          "a density cannot be negative, and this is %.3g at %s; wrap it "
                          "in max(0, ...) or raise it",
                          found.lowest, dk_point_text(scope, space->dim, found.lowest_at));
    DK_NEW(scope, problem->initial, space->dofs);
    DK_TRY(discretise(scope, problem, &density, DK_PROJECT, problem->initial));
    const double integral = dk_total_mass(space, problem->initial);
    if (settings->space.data == DK_INTERPOLATE)
        DK_TRY(discretise(scope, problem, &density, DK_INTERPOLATE, problem->initial));
    if (!(integral > 1e-290) || !(dk_total_mass(space, problem->initial) > 0))
        return dk_fail_at(scope, density.place, density.key,
                          "has no mass on this mesh; make it positive somewhere inside");

    problem->density_scale = settings->model.normalize ? 1 / integral : 1;
    dk_scale(space->dofs, problem->density_scale, problem->initial);
    problem->mass = settings->model.normalize ? 1 : dk_total_mass(space, problem->initial);
    const double constant = (problem->mass - dk_total_mass(space, problem->initial)) / problem->mesh.volume;
    for (size_t cell = 0; settings->space.data == DK_INTERPOLATE && cell < problem->mesh.cells; cell++)
        problem->initial[cell * space->modes] += constant * space->root_volume[cell];
    return DKDG_OK;
}

static dkdg_status discretise_observables(dk_scope *scope, dk_problem *problem)
{
    const dk_settings *settings = problem->settings;
    DK_NEW(scope, problem->observables, settings->observable_count * problem->space.dofs);
    for (size_t m = 0; m < settings->observable_count; m++) {
        const dk_observable *o = &settings->observables[m];
        const user_function function = {dk_format(scope, "observables.%s", o->name), o->given, &o->function};
        DK_TRY(discretise(scope, problem, &function, settings->space.data,
                          problem->observables + m * problem->space.dofs));
    }
    return DKDG_OK;
}

static dkdg_status check_potential(dk_scope *scope, const dk_problem *problem)
{
    const dk_settings *settings = problem->settings;
    const dk_mesh *mesh = &problem->mesh;
    const user_function potential = {"model.potential", dk_settings_place(settings, "model.potential"),
                                     &settings->model.potential};
    dk_survey found;
    DK_TRY(survey(scope, problem, &potential, &found));
    for (size_t f = 0; dk_has_potential(settings) && mesh->period_count && f < mesh->facet_count; f++) {
        const dk_facet *facet = &mesh->facets[f];
        const dk_point here = dk_side_centre(mesh, facet->cell[0], facet->side[0]);
        const dk_point there = dk_side_centre(mesh, facet->cell[1], facet->side[1]);
        const double period = dk_distance(here, there);
        if (period < 1e-9 * mesh->h)
            continue;
        const double step = fabs(dk_expr_at(potential.f, here) - dk_expr_at(potential.f, there));
        const double kink = dk_distance(dk_expr_gradient(potential.f, here), dk_expr_gradient(potential.f, there));
        if (step + kink * period > 1e-6 * found.largest) {
            dk_tell(scope, DKDG_WARNING,
                    "model.potential is not periodic, but the domain is: V or its gradient differs "
                    "across the boundary at %s. Only its gradient inside is used",
                    dk_point_text(scope, mesh->dim, here));
            break;
        }
    }
    return DKDG_OK;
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
    *problem = (dk_problem){.settings = settings,
                            .threads = settings->compute.threads ? settings->compute.threads : dk_usable_cores()};
    const double cell_bytes[3] = {bytes_per_cell(settings, 1), bytes_per_cell(settings, 2),
                                  bytes_per_cell(settings, 3)};
    DK_TRY(dk_mesh_build(scope, settings, cell_bytes, &problem->mesh));
    DK_TRY(dk_space_create(scope, &problem->mesh, (int)settings->space.degree, flux_degree(settings), &problem->space));
    DK_TRY(discretise_initial(scope, problem));
    DK_TRY(discretise_observables(scope, problem));
    DK_TRY(check_potential(scope, problem));
    DK_TRY(check_mobility(scope, problem));
    return dk_low_rank_build(scope, settings, &problem->mesh, &problem->interaction);
}

double dk_fewest_particles(const dk_problem *problem, const double *u)
{
    double least = INFINITY;
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        least = DK_MIN(least, problem->space.root_volume[cell] * u[cell * problem->space.modes]);
    return problem->settings->model.particles * least;
}

/* A point value's relative spread is about sqrt(modes/particles), so this puts zero some four spreads away. */
double dk_few_particles(const dk_problem *problem)
{
    return 16 * (double)problem->space.modes;
}
