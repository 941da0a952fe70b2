#include "step/cell_factor.h"

#include "base/dense.h"

#define DK_SINGLE 0
#define DK_VECTOR_BYTES 0
#include "kernels/noise.h"

dkdg_status dk_block_rule_create(dk_scope *scope, const dk_problem *problem, int degree, dk_block_rule *block)
{
    const dk_space *space = &problem->space;
    const dk_settings *settings = problem->settings;
    const size_t m = dk_basis_size(space->dim, degree), cells = space->mesh->cells;
    dk_rule rule;
    double *basis, *tested, *weight, *scale;
    DK_TRY(dk_simplex_rule(scope, space->dim, DK_MAX(space->degree + 2 * degree, 2), &rule));
    DK_TRY(dk_basis_table(scope, space->dim, space->degree, rule.count, rule.points, &basis));
    DK_TRY(dk_basis_table(scope, space->dim, degree, rule.count, rule.points, &tested));
    DK_NEW(scope, weight, rule.count * m * (m + 1) / 2);
    DK_NEW(scope, scale, cells);
    for (size_t q = 0, e = 0; q < rule.count; q++)
        for (size_t i = 0; i < m; i++)
            for (size_t j = 0; j <= i; j++)
                weight[e++] = rule.weights[q] * tested[q * m + i] * tested[q * m + j];
    for (size_t cell = 0; cell < cells; cell++)
        scale[cell] = 1 / space->root_volume[cell];
    block->weights = rule.weights;
    block->basis = tested;
    block->noise = (dk_noise){.shape = {space->dim, (int)space->modes, (int)m, (int)rule.count},
                              .cells = cells,
                              .scale = scale,
                              .basis = basis,
                              .weight = weight,
                              .mobility = settings->model.mobility.code,
                              .mobility_length = dk_has_mobility(settings) ? settings->model.mobility.length : 0};
    return DKDG_OK;
}

void dk_cell_densities(const dk_noise *noise, const double *state, size_t cell, double *densities)
{
    const size_t modes = (size_t)noise->shape.modes, points = (size_t)noise->shape.points;
    dk_gemv(points, modes, noise->basis, state + cell * modes, densities);
    dk_scale(points, ((const double *)noise->scale)[cell], densities);
}

void dk_cell_factor(const dk_noise *noise, const double *densities, double *factor)
{
    const size_t entries = dk_factor_size(noise), length = (size_t)noise->mobility_length;
    for (size_t q = 0; q < (size_t)noise->shape.points; q++) {
        const dk_arguments rho = {&(double){0}, densities + q, 1, 1};
        const double mobility = length ? dk_formula_value(noise->mobility, length, &rho) : densities[q];
        dk_block_add((int)entries, (const double *)noise->weight + q * entries, lane_positive(mobility), q == 0, factor,
                     1);
    }
    dk_cholesky(noise->shape.flux_modes, factor, 1);
}

void dk_times_factor(const dk_noise *noise, const double *factor, double *row)
{
    dk_apply_transposed_factor(noise->shape.flux_modes, factor, row);
}
