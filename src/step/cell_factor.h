/* The block P = (m(rho)+ f_i, f_j) of a cell, and its factor R R' = P, on the host and as the kernels form them. */
#pragma once

#include "kernels/program.h"
#include "problem/problem.h"

typedef struct {
    dk_noise noise;
    const double *weights; /* [point] */
    const double *basis;   /* [point][flux mode]: the f */
} dk_block_rule;

/* For the f of this degree. The rule has positive weights, and is exact while the density is not negative. */
dkdg_status dk_block_rule_create(dk_scope *scope, const dk_problem *problem, int degree, dk_block_rule *rule);

static inline size_t dk_factor_size(const dk_noise *noise)
{
    return (size_t)noise->shape.flux_modes * ((size_t)noise->shape.flux_modes + 1) / 2;
}

/* A state's density at one cell's points. */
void dk_cell_densities(const dk_noise *noise, const double *state, size_t cell, double *densities);
/* From those; `factor` gets dk_factor_size numbers. */
void dk_cell_factor(const dk_noise *noise, size_t cell, const double *densities, double *factor);
/* row = row R */
void dk_times_factor(const dk_noise *noise, const double *factor, double *row);
