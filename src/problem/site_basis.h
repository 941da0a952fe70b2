/* Polynomials on the boxes of a uniform grid: products of Legendre's, up to a total degree, orthonormal in the mean. */
#pragma once

#include "fem/space.h"
#include "mesh/lattice.h"
#include "sparse/matrix.h"

typedef struct {
    int dim, degree;
    size_t channels;
    int power[DK_MAX_MODES][3]; /* graded, as the cells' modes are */
} dk_site_basis;

dk_site_basis dk_site_basis_of(int dim, int degree);
/* Those of one axis, on [0, 1]. */
void dk_legendre(int degree, double x, double *values);

/* The inner products of the cells' modes, which are its rows, with the sites' channels. They are exact, since cells are
 * cut along the grid's planes. Its transpose projects a density onto the grid. */
dkdg_status dk_site_embedding(dk_scope *scope, const dk_space *space, const dk_lattice *grid,
                              const dk_site_basis *basis, size_t threads, dk_matrix *embedding);
