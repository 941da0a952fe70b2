#include "diagnose/density.h"

/* In units of the diffusivity, which are also the relative errors that they make in the density. */
#define NOTICED_JUMP 1e-3
#define NOTICED_MISS 0.1
/* Of the mass. */
#define NOTICED_DEFECT 0.05

/* The density that the average particle finds around it, at the start or at the end, whichever is less. */
static double typical_density(const dk_problem *problem, const dk_noise_free *path)
{
    double squares[2] = {0, 0};
    for (size_t i = 0; i < problem->space.dofs; i += problem->space.modes) {
        squares[0] += problem->initial[i] * problem->initial[i];
        squares[1] += path->last[i] * path->last[i];
    }
    return fmin(squares[0], squares[1]) / problem->mass;
}

static bool is_occupied(const dk_noise_free *path, size_t cell, double typical)
{
    return !path || fmax(path->cells[cell].highest, -path->cells[cell].lowest) > 1e-4 * typical;
}

static bool warn_of_potential(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix)
{
    const double typical = path ? typical_density(problem, path) : 0, sigma = problem->settings->model.diffusivity;
    dk_cell_force jumping = {.jump = {.size = NOTICED_JUMP}}, missing = {.missed = NOTICED_MISS};
    for (size_t cell = 0; cell < problem->mesh.cells; cell++) {
        const dk_cell_force *force = &problem->forces.cells[cell];
        if (!is_occupied(path, cell, typical))
            continue;
        jumping = force->jump.size > jumping.jump.size ? *force : jumping;
        /* Where transport outweighs diffusion, it is the force's relative error that counts. */
        missing = force->missed > missing.missed && force->missed > 0.03 * force->peclet ? *force : missing;
    }
    if (jumping.jump.size > NOTICED_JUMP) {
        dk_tell(scope, DKDG_WARNING,
                "%smodel.potential jumps by %.3g at %s. A jump has no gradient, so the run does not feel it, and the "
                "results are those without it. Smooth it over a few cells, as (1 + tanh((x - a)/w))/2 does a step",
                prefix, sigma * jumping.jump.size, dk_place_text(scope, &problem->mesh, jumping.jump.at));
        return true;
    }
    if (!path || missing.missed == NOTICED_MISS)
        return false;
    dk_tell(
        scope, DKDG_WARNING,
        "%sthe mesh does not resolve model.potential at %s: within one cell it departs from a polynomial by %.2g times "
        "the diffusivity, so the results may be far off. Use smaller cells there, or smooth it",
        prefix, dk_place_text(scope, &problem->mesh, missing.missed_at), missing.missed);
    return true;
}

/* A force that is itself smooth can still squeeze the density into less than a cell. */
static bool warn_of_layers(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix)
{
    const dk_mesh *mesh = &problem->mesh;
    const double strongest = dk_has_field(problem) ? 0 : problem->interaction.low_rank.largest_force * problem->mass;
    double defect = 0, peclets[2] = {0, 0};
    size_t worst = SIZE_MAX;
    for (size_t cell = 0; cell < mesh->cells; cell++) {
        const double potential = problem->forces.cells ? problem->forces.cells[cell].peclet : 0,
                     interaction = (strongest + path->cells[cell].speed) *
                                   dk_longest_edge(mesh->dim + 1, dk_cell_vertices(mesh, cell)) /
                                   problem->settings->model.diffusivity;
        if (!(potential + interaction > 1))
            continue;
        defect += path->cells[cell].defect;
        if (worst == SIZE_MAX || path->cells[cell].defect > path->cells[worst].defect) {
            worst = cell;
            peclets[0] = potential;
            peclets[1] = interaction;
        }
    }
    if (!(defect > NOTICED_DEFECT * problem->mass))
        return false;
    const dk_patch cell = dk_cell_patch(mesh, worst);
    /* A low-rank force is known only by a bound, which would ask for needlessly small cells. */
    const bool known = peclets[0] > peclets[1];
    const double peclet = peclets[0] + peclets[1],
                 size = dk_longest_edge(mesh->dim + 1, cell.corner) * fmin(0.5 * problem->space.degree / peclet, 0.5);
    dk_tell(scope, DKDG_WARNING,
            "%sthe mesh does not resolve the steep density that %s makes at %s, where the cell Péclet number is "
            "%s%.3g: its jumps and negative values come to %.2g times the mass, so the results may be far off. Use %s "
            "there, or a higher degree",
            prefix, known ? "model.potential" : dk_interaction_key(problem->settings),
            dk_place_text(scope, mesh, dk_patch_centre(&cell)), known || dk_has_field(problem) ? "" : "up to ", peclet,
            defect / problem->mass, known ? dk_format(scope, "cells of about %.1g", size) : "smaller cells");
    return true;
}

bool dk_warn_of_forces(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix)
{
    if (problem->forces.cells && warn_of_potential(scope, problem, path, prefix))
        return true;
    return path && (problem->forces.cells || dk_interacts(problem)) && warn_of_layers(scope, problem, path, prefix);
}

static double mobility_at(const dk_problem *problem, double rho)
{
    return dk_expr_at(&problem->settings->model.mobility, (dk_point){{rho}});
}

void dk_warn_of_mobility(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix)
{
    /* A density may rest at the end of the range, and the scheme may overshoot that a little. */
    const double margin = 1.01;
    if (!dk_has_mobility(problem->settings))
        return;
    dk_interval start = {INFINITY, -INFINITY};
    double reached[2] = {INFINITY, -INFINITY};
    size_t cells[2] = {0, 0};
    bool any_noise = false;
    for (size_t cell = 0; cell < problem->mesh.cells; cell++) {
        const double rho = problem->initial[cell * problem->space.modes] / problem->space.root_volume[cell];
        const double highest = fmax(path->cells[cell].highest, path->cells[cell].peak);
        start = dk_hull(start, dk_only(rho));
        any_noise = any_noise || mobility_at(problem, rho) > 0 || mobility_at(problem, path->cells[cell].lowest) > 0;
        cells[0] = path->cells[cell].lowest < reached[0] ? cell : cells[0];
        cells[1] = highest > reached[1] ? cell : cells[1];
        reached[0] = fmin(reached[0], path->cells[cell].lowest);
        reached[1] = fmax(reached[1], highest);
    }
    const bool forced = dk_has_potential(problem->settings) || dk_has_interaction(problem->settings);
    for (int high = 1; high >= 0 && any_noise; high--) {
        const double from = high ? start.high : start.low, rho = forced ? reached[high] : from;
        const double inside = high ? rho / margin : rho * margin, mobility = mobility_at(problem, inside);
        if (!(rho > 1e-3 * start.high) || (high ? mobility > 0 : mobility >= 0))
            continue;
        const dk_patch cell = dk_cell_patch(&problem->mesh, cells[high]);
        if (high ? mobility_at(problem, from / margin) > 0 : mobility_at(problem, from * margin) >= 0)
            dk_tell(scope, DKDG_WARNING,
                    "%sthe force drives the density to %.3g at %s, past the range in which model.mobility is positive. "
                    "Forces "
                    "carry rho, and only the noise knows of the mobility, so nothing holds the density inside. Weaken "
                    "the force, or start further from the end",
                    prefix, rho, dk_place_text(scope, &problem->mesh, dk_patch_centre(&cell)));
        else if (!(mobility_at(problem, high ? from / margin : from * margin) >= 0))
            dk_tell(scope, DKDG_WARNING,
                    "%smodel.initial reaches %.3g, where model.mobility is negative, so there is no noise there; does "
                    "the model need normalize: false?",
                    prefix, from);
    }
}
