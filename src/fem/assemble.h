/* The scheme's operators. Walls have no facets, and leaving them out of every form is what makes them reflect. */
#pragma once

#include "expr/expr.h"
#include "fem/space.h"
#include "sparse/matrix.h"

/* The interior-penalty form with unit diffusivity. A penalty of 0 means `auto`. */
dkdg_status dk_assemble_diffusion(dk_scope *scope, const dk_space *space, double penalty, dk_matrix *a);
/* (G v, f) = (grad v, f) - sum of the integrals of {f}.[v]. A block's rows are [component][flux mode]. */
dkdg_status dk_assemble_gradient(dk_scope *scope, const dk_space *space, dk_matrix *g);
/* Adds transport along -grad V, upwinded. The matrix couples at least each cell and its neighbours. `size` is a
 * change of V that matters. */
dkdg_status dk_add_transport(dk_scope *scope, const dk_space *space, const dk_expr *potential, double size,
                             dk_matrix *a);

/* The smallest penalty that the trace inequality proves stable on every facet. */
double dk_safe_penalty(const dk_space *space);
/* Adds (u b, grad v) over one cell to a block. `velocity` is at the rule's points, and `table` is from
 * dk_tabulate_slopes. */
void dk_add_advection(const dk_space *space, const dk_cell_map *map, const dk_rule *rule, const double *table,
                      const dk_point *velocity, double *block);
/* [point][value, then the three slopes on the unit simplex][mode] */
dkdg_status dk_tabulate_slopes(dk_scope *scope, const dk_space *space, const dk_rule *rule, double **table);
