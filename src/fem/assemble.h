/* Diffusion and the discrete gradient. Walls have no facets, and leaving them out of every form makes them reflect. */
#pragma once

#include "expr/expr.h"
#include "fem/space.h"
#include "sparse/matrix.h"

/* The interior-penalty form with unit diffusivity. A penalty of 0 means `auto`. */
dkdg_status dk_assemble_diffusion(dk_scope *scope, const dk_space *space, double penalty, dk_matrix *a);
/* (G v, f) = (grad v, f) - sum of the integrals of {f}.[v]. A block's rows are [component][flux mode]. */
dkdg_status dk_assemble_gradient(dk_scope *scope, const dk_space *space, dk_matrix *g);

/* tau, for a penalty that may be 0. */
double dk_penalty_on(const dk_space *space, const dk_facet_frame *frame, double penalty);
/* The smallest penalty that the trace inequality proves stable on every facet. */
double dk_safe_penalty(const dk_space *space);
/* Adds (u b, grad v) over one cell to a block. `velocity` is at the rule's points, and `table` is from
 * dk_tabulate_slopes. */
void dk_add_advection(const dk_space *space, const dk_cell_map *map, const dk_rule *rule, const double *table,
                      const dk_point *velocity, double *block);
/* [point][value, then the three slopes on the unit simplex][mode] */
dkdg_status dk_tabulate_slopes(dk_scope *scope, const dk_space *space, const dk_rule *rule, double **table);
/* One point's part of that. */
void dk_tabulate_point(const dk_space *space, dk_point point, double *row);

/* A quadrature point of a facet, and the blocks that its terms add to. */
typedef struct {
    const dk_space *space;
    dk_facet_frame frame;
    dk_point point;
    double weight;
    dk_trace trace[2];
    double *blocks[2][2]; /* [test side][trial side] */
} dk_facet_visit;

typedef void (*dk_facet_term)(const dk_facet_visit *at, const void *context);
/* `at` has its space, its frame and its blocks. The points are on the unit facet. */
void dk_visit_points(dk_facet_visit *at, size_t count, const dk_point *points, const double *weights,
                     dk_facet_term term, const void *context);
