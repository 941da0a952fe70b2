/* The continuous subspace, for method: cg. */
#pragma once

#include "fem/space.h"
#include "mesh/lattice.h"
#include "sparse/matrix.h"

/* E takes the coefficients of the shared Lagrange functions, which have norm 1 and a fill-reducing order, to the
 * cells'. `constant` gets those of the function 1. Unless NULL, `lattice` is a periodic one of the cells, and becomes
 * that of the functions. */
dkdg_status dk_assemble_embedding(dk_scope *scope, const dk_space *space, dk_matrix *e, double **constant,
                                  dk_lattice *lattice);
