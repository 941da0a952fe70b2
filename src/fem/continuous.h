/* The continuous subspace, for method: cg. */
#pragma once

#include "fem/space.h"
#include "sparse/matrix.h"

/* E takes the values at the shared Lagrange nodes, in a fill-reducing order, to the cells' coefficients. */
dkdg_status dk_assemble_embedding(dk_scope *scope, const dk_space *space, dk_matrix *e);
