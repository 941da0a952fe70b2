#include "step/start.h"

#include "base/dense.h"

/* `root` is the identity so far. */
static dkdg_status factor_cells(dk_scope *work, const dk_noise *tables, const double *initial, size_t first,
                                dk_matrix *root)
{
    double *densities, *factor;
    DK_NEW(work, densities, (size_t)tables->shape.points);
    DK_NEW(work, factor, dk_factor_size(tables));
    for (size_t cell = 0; cell < root->block_rows; cell++) {
        dk_cell_densities(tables, initial, first + cell, densities);
        dk_cell_factor(tables, first + cell, densities, factor);
        for (size_t i = 0; i < root->height; i++)
            dk_times_factor(tables, factor, dk_matrix_entry(root, cell) + i * root->width);
        DK_TRY(dk_poll_round(work, cell));
    }
    return DKDG_OK;
}

static dkdg_status build_species(dk_scope *scope, const dk_problem *problem, const dk_noise *tables,
                                 const double *initial, size_t species, dk_species_start *start)
{
    const dk_space *space = &problem->space;
    DK_SCOPE(work, scope);
    dk_matrix root;
    double *constant, *mass, *profile;
    DK_TRY(dk_matrix_identity(work, problem->mesh.cells, space->modes, &root));
    DK_TRY(factor_cells(work, tables, initial, species * problem->mesh.cells, &root));
    dk_matrix_scale(&root, 1 / sqrt(problem->settings->model.particles));
    DK_NEW(work, constant, space->dofs);
    DK_NEW(work, mass, space->dofs);
    DK_NEW(work, profile, space->dofs);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        constant[cell * space->modes] = space->root_volume[cell];
    dk_matrix_apply_transposed(&root, 1, constant, mass);
    dk_matrix_apply(&root, 1, mass, profile);
    if (problem->settings->model.start == DK_POISSON_START || !(dk_total_mass(space, profile) > 1e-290))
        profile = constant;
    dk_scale(space->dofs, 1 / dk_total_mass(space, profile), profile);
    DK_TRY(dk_strips_of(scope, &root, 1, &start->root));
    DK_TRY(dk_row_strips(scope, space->dofs, mass, &start->mass));
    DK_TRY(dk_column_strips(scope, space->dofs, start->root.height, profile, &start->profile));
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_random_start_build(dk_scope *scope, const dk_problem *problem, const double *initial,
                                  dk_random_start *start)
{
    DK_TRY(dk_block_rule_create(scope, problem, problem->space.degree, &start->rule));
    for (size_t s = 0; s < problem->species; s++)
        DK_TRY(build_species(scope, problem, &start->rule.noise, initial, s, &start->species[s]));
    return DKDG_OK;
}
