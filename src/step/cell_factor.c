#include "step/cell_factor.h"

#include "base/dense.h"

#define DK_SINGLE 0
#define DK_VECTOR_BYTES 0
#include "kernels/noise.h"

static dkdg_status join_mobilities(dk_scope *scope, const dk_settings *settings, dk_noise *noise)
{
    dk_instruction *code = NULL;
    uint32_t *start;
    DK_NEW(scope, start, settings->species_count + 1);
    for (size_t s = 0; s < settings->species_count; s++) {
        const dk_expr *own = &settings->species[s].mobility;
        start[s + 1] = start[s] + (uint32_t)own->length;
        DK_RESERVE(scope, code, start[s + 1]);
        memcpy(code + start[s], own->code, (size_t)own->length * sizeof *code);
    }
    noise->species = (int)settings->species_count;
    noise->mobility = code;
    noise->mobility_start = start;
    noise->mobility_length = dk_any_species(settings, dk_has_mobility) ? (int)start[noise->species] : 0;
    return DKDG_OK;
}

dkdg_status dk_block_rule_create(dk_scope *scope, const dk_problem *problem, int degree, dk_block_rule *block)
{
    const dk_space *space = &problem->space;
    const size_t m = dk_basis_size(space->dim, degree), cells = problem->cells;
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
        scale[cell] = 1 / dk_root_volume(problem, cell);
    block->weights = rule.weights;
    block->basis = tested;
    block->noise = (dk_noise){.shape = {space->dim, (int)space->modes, (int)m, (int)rule.count},
                              .cells = cells,
                              .scale = scale,
                              .basis = basis,
                              .weight = weight};
    return join_mobilities(scope, problem->settings, &block->noise);
}

void dk_cell_densities(const dk_noise *noise, const double *state, size_t cell, double *densities)
{
    const size_t modes = (size_t)noise->shape.modes, points = (size_t)noise->shape.points;
    dk_gemv(points, modes, noise->basis, state + cell * modes, densities);
    dk_scale(points, ((const double *)noise->scale)[cell], densities);
}

void dk_cell_factor(const dk_noise *noise, size_t cell, const double *densities, double *factor)
{
    const size_t entries = dk_factor_size(noise), species = cell / (noise->cells / (size_t)noise->species);
    const uint32_t *code = noise->mobility_start + species;
    for (size_t q = 0; q < (size_t)noise->shape.points; q++) {
        const dk_arguments rho = {&(double){0}, densities + q, 1, 1};
        const double mobility = noise->mobility_length
                                    ? dk_formula_value(noise->mobility + code[0], code[1] - code[0], &rho)
                                    : densities[q];
        dk_block_add((int)entries, (const double *)noise->weight + q * entries, lane_positive(mobility), q == 0, factor,
                     1);
    }
    dk_cholesky(noise->shape.flux_modes, factor, 1);
}

void dk_times_factor(const dk_noise *noise, const double *factor, double *row)
{
    dk_apply_transposed_factor(noise->shape.flux_modes, factor, row);
}
