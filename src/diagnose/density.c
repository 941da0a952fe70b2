#include "diagnose/density.h"

/* In units of the diffusivity, which are also the relative errors that they make in the density. */
#define NOTICED_JUMP 1e-3
#define NOTICED_MISS 0.1
/* Of the mass. */
#define NOTICED_DEFECT 0.05

/* The density that the average particle finds around it, at the start or at the end, whichever is less. */
static double typical_density(const dk_problem *problem, const dk_noise_free *path, size_t s)
{
    const dk_space *space = &problem->space;
    double least = INFINITY;
    for (int end = 0; end < 2; end++) {
        const double *u = (end ? path->last : problem->initial) + s * space->dofs;
        double squares = 0;
        for (size_t i = 0; i < space->dofs; i += space->modes)
            squares += u[i] * u[i];
        least = fmin(least, squares / dk_total_mass(space, u));
    }
    return least;
}

static bool is_occupied(const dk_noise_free *path, size_t cell, double typical)
{
    return !path || fmax(path->cells[cell].highest, -path->cells[cell].lowest) > 1e-4 * typical;
}

static bool warn_of_potential(dk_scope *scope, const dk_problem *problem, size_t s, const dk_noise_free *path,
                              const char *prefix)
{
    const double typical = path ? typical_density(problem, path, s) : 0,
                 sigma = problem->settings->species[s].diffusivity;
    const char *key = dk_species_key(scope, problem->settings, s, "potential");
    dk_cell_force jumping = {.jump = {.size = NOTICED_JUMP}}, missing = {.missed = NOTICED_MISS};
    for (size_t cell = 0; cell < problem->mesh.cells; cell++) {
        const dk_cell_force *force = &problem->populations[s].forces.cells[cell];
        if (!is_occupied(path, s * problem->mesh.cells + cell, typical))
            continue;
        jumping = force->jump.size > jumping.jump.size ? *force : jumping;
        /* Where transport outweighs diffusion, it is the force's relative error that counts. */
        missing = force->missed > missing.missed && force->missed > 0.03 * force->peclet ? *force : missing;
    }
    if (jumping.jump.size > NOTICED_JUMP) {
        dk_tell(scope, DKDG_WARNING,
                "%s%s jumps by %.3g at %s. A jump has no gradient, so the run does not feel it, and the "
                "results are those without it. Smooth it over a few cells, as (1 + tanh((x - a)/w))/2 does a step",
                prefix, key, sigma * jumping.jump.size, dk_place_text(scope, &problem->mesh, jumping.jump.at));
        return true;
    }
    if (!path || missing.missed == NOTICED_MISS)
        return false;
    dk_tell(scope, DKDG_WARNING,
            "%sthe mesh does not resolve %s at %s: within one cell it departs from a polynomial by %.2g times "
            "the diffusivity, so the results may be far off. Use smaller cells there, or smooth it",
            prefix, key, dk_place_text(scope, &problem->mesh, missing.missed_at), missing.missed);
    return true;
}

/* A force that is itself smooth can still squeeze the density into less than a cell. */
static bool warn_of_layers(dk_scope *scope, const dk_problem *problem, size_t s, const dk_noise_free *path,
                           const char *prefix)
{
    const dk_mesh *mesh = &problem->mesh;
    const dk_population *own = &problem->populations[s];
    const dk_cell_history *cells = path->cells + s * mesh->cells;
    const double strongest = dk_low_rank_speed(problem, s),
                 mass = fmax(own->mass, dk_total_mass(&problem->space, path->last + s * problem->space.dofs));
    double defect = 0, peclets[2] = {0, 0};
    size_t worst = SIZE_MAX;
    for (size_t cell = 0; cell < mesh->cells; cell++) {
        const double potential = own->forces.cells ? own->forces.cells[cell].peclet : 0,
                     interaction = (strongest + cells[cell].speed) *
                                   dk_longest_edge(mesh->dim + 1, dk_cell_vertices(mesh, cell)) /
                                   problem->settings->species[s].diffusivity;
        if (!(potential + interaction > 1))
            continue;
        defect += cells[cell].defect;
        if (worst == SIZE_MAX || cells[cell].defect > cells[worst].defect) {
            worst = cell;
            peclets[0] = potential;
            peclets[1] = interaction;
        }
    }
    if (!(defect > NOTICED_DEFECT * mass))
        return false;
    const dk_patch cell = dk_cell_patch(mesh, worst);
    /* A low-rank force is known only by a bound, which would ask for needlessly small cells. */
    const bool known = peclets[0] > peclets[1];
    const double peclet = peclets[0] + peclets[1],
                 size = dk_longest_edge(mesh->dim + 1, cell.corner) * fmin(0.5 * problem->space.degree / peclet, 0.5);
    dk_tell(scope, DKDG_WARNING,
            "%sthe mesh does not resolve the steep density%s that %s makes at %s, where the cell Péclet number is "
            "%s%.3g: its jumps and negative values come to %.2g times the mass, so the results may be far off. Use %s "
            "there, or a higher degree",
            prefix, dk_of_species(scope, problem->settings, s),
            known ? dk_flow_key(scope, problem->settings, s) : dk_interaction_key(problem->settings),
            dk_place_text(scope, mesh, dk_patch_centre(&cell)), known || strongest == 0 ? "" : "up to ", peclet,
            defect / mass, known ? dk_format(scope, "cells of about %.1g", size) : "smaller cells");
    return true;
}

bool dk_warn_of_forces(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix)
{
    for (size_t s = 0; s < problem->species; s++) {
        const bool flows = problem->populations[s].forces.cells;
        if ((flows && warn_of_potential(scope, problem, s, path, prefix)) ||
            (path && (flows || dk_interacts(problem)) && warn_of_layers(scope, problem, s, path, prefix)))
            return true;
    }
    return false;
}
