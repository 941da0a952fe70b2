#include "step/forcing.h"

#include "base/dense.h"
#include "fem/assemble.h"

size_t dk_field_coefficients(const dk_problem *problem, size_t species)
{
    const dk_species *own = &problem->settings->species[species];
    bool felt = dk_has_coulomb(problem->settings) && own->charge != 0;
    for (size_t other = 0; other < problem->species; other++)
        felt = felt || (own->feels[other] && problem->interactions[own->feels[other] - 1].convolution);
    return felt ? problem->mesh.cells * (size_t)problem->mesh.dim * problem->space.flux_modes : 0;
}

size_t dk_felt_rank(const dk_problem *problem, size_t species, size_t k)
{
    const dk_interaction *interaction = &problem->interactions[k];
    return dk_felt_species(&problem->settings->species[species], k) && !interaction->convolution
               ? interaction->low_rank.rank
               : 0;
}

dkdg_status dk_low_rank_rule(dk_scope *scope, const dk_space *space, dk_rule *rule)
{
    return dk_simplex_rule(scope, space->dim, 2 * space->degree + (space->dim == 1 ? 9 : 3), rule);
}

static dkdg_status integrate_sources(dk_scope *scope, dk_scope *work, const dk_space *space, dk_force *force)
{
    const dk_low_rank *kernel = &force->interaction->low_rank;
    const size_t n = space->modes;
    dk_rule rule;
    dk_point *points;
    double *basis, *values, *sources; /* the last is [r][dof] */
    DK_TRY(dk_low_rank_rule(work, space, &rule));
    DK_TRY(dk_basis_table(work, space->dim, space->degree, rule.count, rule.points, &basis));
    DK_NEW(work, points, rule.count);
    DK_NEW(work, values, rule.count);
    DK_NEW(work, sources, kernel->rank * space->dofs);
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        for (size_t q = 0; q < rule.count; q++)
            points[q] = dk_to_physical(&map, rule.points[q]);
        for (size_t r = 0; r < kernel->rank; r++) {
            dk_raw_source(kernel, r, rule.count, points, values);
            for (size_t q = 0; q < rule.count; q++)
                dk_axpy(n, rule.weights[q] * values[q] * space->root_volume[cell], basis + n * q,
                        sources + r * space->dofs + cell * n);
        }
        DK_TRY(dk_poll(scope));
    }
    dk_reduce_sources(kernel, space->dofs, sources);
    dk_strip_builder rows;
    DK_TRY(dk_strips_begin(scope, 1, kernel->rank, &rows));
    for (size_t r = 0; r < kernel->rank; r++, dk_strips_next(&rows))
        for (size_t dof = 0; dof < space->dofs; dof++)
            DK_TRY(dk_strips_add(&rows, dof, sources + r * space->dofs + dof, 0));
    force->sources = dk_strips_view(&rows);
    return DKDG_OK;
}

static dkdg_status differentiate_field(dk_scope *scope, dk_scope *work, const dk_space *space, dk_force *force)
{
    dk_matrix gradient;
    DK_TRY(dk_assemble_gradient(work, space, &gradient));
    dk_matrix sources = gradient;
    if (force->from_sites)
        DK_TRY(dk_matrix_multiply(work, &gradient, &force->interaction->convolution->embedding, &sources));
    return dk_strips_of(scope, &sources, -1, &force->sources);
}

/* Forces share their sources where they can. */
static dkdg_status add_force(dk_scope *scope, const dk_space *space, dk_force force, dk_forcing *forcing)
{
    const dk_convolution *c = force.interaction ? force.interaction->convolution : NULL;
    force.from_sites = c && c->local == 0 && space->lattice;
    for (const dk_force *other = forcing->forces; other < forcing->forces + forcing->count; other++)
        if (other->interaction == force.interaction ||
            (dk_is_field(other) && dk_is_field(&force) && !other->from_sites && !force.from_sites))
            force.sources = other->sources;
    DK_SCOPE(work, scope);
    if (!force.sources.height)
        DK_TRY((dk_is_field(&force) ? differentiate_field : integrate_sources)(scope, work, space, &force));
    dk_scope_close(work);
    forcing->forces[forcing->count++] = force;
    return DKDG_OK;
}

static dkdg_status add_pair_forces(dk_scope *scope, const dk_problem *problem, size_t k, dk_forcing *forcing)
{
    const dk_species *species = problem->settings->species;
    const dk_interaction *interaction = &problem->interactions[k];
    unsigned served = 0;
    for (size_t first = 0; first < problem->species && (interaction->convolution || interaction->low_rank.rank);
         first++) {
        const unsigned felt = dk_felt_species(&species[first], k);
        if (!felt || served >> first & 1)
            continue;
        dk_force force = {.interaction = interaction};
        for (size_t s = 0; s < problem->species; s++) {
            const bool feels = dk_felt_species(&species[s], k) == felt;
            force.from[s] = felt >> s & 1;
            force.onto[s] = feels;
            served |= (unsigned)feels << s;
            for (size_t before = 0; before <= k && !interaction->convolution; before++)
                force.first[s] += before ? dk_felt_rank(problem, s, before - 1) : dk_field_coefficients(problem, s);
        }
        DK_TRY(add_force(scope, &problem->space, force, forcing));
    }
    return DKDG_OK;
}

dkdg_status dk_forcing_build(dk_scope *scope, const dk_problem *problem, bool gpu, dk_forcing *forcing)
{
    const dk_settings *settings = problem->settings;
    dk_force coulomb = {.interaction = NULL};
    DK_NEW(scope, forcing->forces, problem->species * problem->species + 1);
    for (size_t k = 0; k < settings->kernel_count; k++)
        DK_TRY(add_pair_forces(scope, problem, k, forcing));
    for (size_t s = 0; s < problem->species; s++) {
        coulomb.from[s] = settings->species[s].charge;
        coulomb.onto[s] = settings->model.coulomb.strength * settings->species[s].charge;
    }
    if (dk_max_abs(problem->species, coulomb.onto) == 0)
        return DKDG_OK;
    DK_TRY(add_force(scope, &problem->space, coulomb, forcing));
    return dk_coulomb_build(scope, problem, gpu, &forcing->coulomb);
}
