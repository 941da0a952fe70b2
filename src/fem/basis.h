/* Polynomials on the unit simplex, orthonormal in the mean (Dubiner). They are graded by degree and start with 1.
 * On a cell K the basis is these times |K|^(-1/2), so every mass matrix is the identity. */
#pragma once

#include "integrate/quadrature.h"

enum { DK_MAX_MODES = 84, DK_MAX_BASIS_DEGREE = 9 };

size_t dk_basis_size(int dim, int degree);
/* `gradients` may be NULL. */
void dk_basis_at(int dim, int degree, dk_point point, double *values, dk_point *gradients);
/* [point][mode] */
dkdg_status dk_basis_table(dk_scope *scope, int dim, int degree, size_t count, const dk_point *points, double **table);
/* The dk_basis_size(dim, degree) equispaced nodes, x varying fastest. */
dkdg_status dk_lagrange_nodes(dk_scope *scope, int dim, int degree, dk_point **nodes);
