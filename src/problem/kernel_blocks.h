/* A kernel's Galerkin blocks between the sites of a grid:
 *     T(offset)_ab = the integral over x in site `offset` and y in site 0 of P_a(x) W(x - y) P_b(y).
 *
 * That is an integral of W itself against piecewise polynomials of x - y, so W need only be integrable. */
#pragma once

#include "expr/expr.h"
#include "problem/site_basis.h"

typedef struct {
    const dk_expr *w;
    const dk_mesh *images; /* whose periods the grid does not follow, and which apply to W instead; or NULL */
    dk_point reach;        /* along each axis, beyond which W is negligible; may be infinite */
    size_t threads;
} dk_kernel;

typedef struct {
    size_t length[3]; /* of a periodic grid on which the convolution is the true one */
    double *entries;  /* [a][b][offset, modulo the lengths] */
    double error;     /* of the integrals, relative to that of |W| */
} dk_kernel_blocks;

dkdg_status dk_kernel_blocks_build(dk_scope *scope, const dk_kernel *kernel, const dk_lattice *grid,
                                   const dk_site_basis *basis, dk_kernel_blocks *blocks);
/* What W makes of the grid's shortest waves: the mean of its own block's diagonal, over the highest degree. */
double dk_shortest_response(const dk_kernel_blocks *blocks, const dk_site_basis *basis);
