/* Transport by a velocity that does not depend on the density: b = drift - grad V. */
#pragma once

#include "fem/assemble.h"

typedef struct {
    const dk_expr *potential, *drift; /* the drift is [3] */
    double size;                      /* a change of V that matters */
} dk_flow;

/* b.n at a point of a facet. A drift that jumps there counts as the mean of its two sides. */
double dk_normal_speed(const dk_flow *flow, const dk_facet_frame *frame, dk_point point);
/* Adds -(u b, grad v) to each cell's own block. */
dkdg_status dk_add_flow_in_cells(dk_scope *scope, const dk_space *space, const dk_flow *flow, dk_matrix *a);
/* Adds that, and the upwind fluxes. The matrix couples at least each cell and its neighbours. */
dkdg_status dk_add_flow(dk_scope *scope, const dk_space *space, const dk_flow *flow, dk_matrix *a);
