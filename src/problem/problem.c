#include "problem/problem.h"

#include "base/machine.h"
#include "mesh/build.h"
#include "problem/data.h"
#include "problem/samples.h"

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
    return 100 * (dim + 1) +
           (double)settings->species_count * (16 * (dim + 2) * n * (n + fluxes) + 8 * (n + fluxes) * paths);
}

static dkdg_status measure(dk_scope *scope, const dk_settings *settings, dk_raw_mesh *raw, dk_problem_size *size)
{
    const double most_cells = 2e8, limit = (double)dk_scope_limit(scope);
    DK_TRY(dk_mesh_count(scope, &settings->domain, raw, &size->cells));
    DK_TRY(dk_settings_check_dimension(scope, settings, size->dim = raw->dim));
    size->dofs =
        size->cells * (double)(settings->species_count * dk_basis_size(size->dim, (int)settings->space.degree));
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

/* So that they can be rewritten. */
static dkdg_status own_functions(dk_scope *scope, dk_settings *s)
{
    DK_GET(scope, s->observables, dk_duplicate(scope, s->observables, s->observable_count, sizeof *s->observables));
    DK_GET(scope, s->kernels, dk_duplicate(scope, s->kernels, s->kernel_count, sizeof *s->kernels));
    for (dk_species *own = s->species; own < s->species + s->species_count; own++)
        DK_GET(scope, own->reservoirs,
               dk_duplicate(scope, own->reservoirs, own->reservoir_count, sizeof *own->reservoirs));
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
    DK_TRY(own_functions(scope, &problem->local));
    DK_TRY(dk_fit_data(scope, problem));
    problem->species = settings->species_count;
    problem->cells = problem->species * problem->mesh.cells;
    problem->dofs = problem->species * problem->space.dofs;
    DK_NEW(scope, problem->initial, problem->dofs);
    for (size_t s = 0; s < problem->species; s++) {
        DK_TRY(dk_build_population(scope, problem, s));
        problem->initial_mass += problem->populations[s].mass;
        problem->mass += problem->populations[s].usual_mass;
    }
    DK_TRY(dk_build_observables(scope, problem));
    DK_TRY(dk_waves_of(scope, settings, &problem->mesh, &problem->waves));
    DK_NEW(scope, problem->pace, 1);
    DK_NEW(scope, problem->interactions, settings->kernel_count);
    for (size_t k = 0; k < settings->kernel_count; k++)
        DK_TRY(dk_interaction_build(scope, problem->settings, &problem->local.kernels[k], &problem->space,
                                    &problem->lattice, problem->threads, &problem->interactions[k]));
    return DKDG_OK;
}

bool dk_has_field(const dk_problem *problem)
{
    bool field = dk_has_coulomb(problem->settings);
    for (size_t k = 0; k < problem->settings->kernel_count; k++)
        field = field || problem->interactions[k].convolution;
    return field;
}

bool dk_interacts(const dk_problem *problem)
{
    bool interacts = dk_has_field(problem);
    for (size_t k = 0; k < problem->settings->kernel_count; k++)
        interacts = interacts || problem->interactions[k].low_rank.rank || problem->interactions[k].in_pairs;
    return interacts;
}

bool dk_is_nonlinear(const dk_problem *problem)
{
    bool nonlinear = dk_interacts(problem);
    for (size_t s = 0; s < problem->species; s++)
        nonlinear = nonlinear || dk_has_explicit_flow(problem->settings, &problem->settings->species[s]);
    return nonlinear;
}

double dk_interaction_error(const dk_problem *problem)
{
    double error = 0;
    for (size_t k = 0; k < problem->settings->kernel_count; k++)
        error = fmax(error, problem->interactions[k].error);
    return error;
}

double dk_low_rank_speed(const dk_problem *problem, size_t species)
{
    double speed = 0;
    for (size_t other = 0; other < problem->species; other++) {
        const size_t felt = problem->settings->species[species].feels[other];
        if (felt && !problem->interactions[felt - 1].convolution)
            speed += problem->interactions[felt - 1].low_rank.largest_force * problem->populations[other].usual_mass;
    }
    return speed;
}

double dk_ringing_steps(const dk_problem *problem, double dt)
{
    double rate = 0;
    for (size_t s = 0; s < problem->species && problem->settings->time.scheme == DK_MIDPOINT; s++)
        rate = fmax(rate, problem->populations[s].reservoirs.shock_rate);
    return rate * dt / 4;
}

const char *dk_ringing_cause(dk_scope *scope, const dk_problem *problem, double steps)
{
    const double lasting = dk_ringing_steps(problem, problem->settings->time.dt);
    if (!(lasting > steps))
        return NULL;
    return dk_format(
        scope,
        "the initial density does not match the reservoirs', and the midpoint rule leaves that jump ringing "
        "beside the walls for some %.2g steps. Use scheme: euler, more steps, or a start that matches",
        lasting);
}

dkdg_status dk_refuse_flow(dk_scope *scope, const dk_problem *problem, size_t species)
{
    const dk_settings *settings = problem->settings;
    return dk_settings_fail(scope, settings, dk_flow_key(scope, settings, species),
                            "its %s is not finite somewhere in the domain",
                            dk_has_drift(&settings->species[species]) ? "velocity" : "gradient");
}

double dk_state_mass(const dk_problem *problem, const double *u)
{
    double mass = 0;
    for (size_t s = 0; s < problem->species; s++)
        mass += dk_total_mass(&problem->space, u + s * problem->space.dofs);
    return mass;
}

double dk_species_particles(const dk_problem *problem, size_t species)
{
    return fmax(round(problem->settings->model.particles * problem->populations[species].true_mass), 1);
}

double dk_particle_count(const dk_problem *problem)
{
    double count = 0;
    for (size_t s = 0; s < problem->species; s++)
        count += dk_species_particles(problem, s);
    return count;
}

double dk_natural_size(const dk_problem *problem, const dk_moment *moment)
{
    return dk_moment_size(moment, problem->spreads, sqrt(problem->mass));
}

double dk_fewest_particles(const dk_problem *problem, const double *u)
{
    double least = INFINITY;
    for (size_t cell = 0; cell < problem->cells; cell++)
        least = DK_MIN(least, dk_root_volume(problem, cell) * u[cell * problem->space.modes]);
    return problem->settings->model.particles * least;
}
