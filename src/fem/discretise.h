/* Users' functions into the space. */
#pragma once

#include "fem/space.h"
#include "integrate/weights.h"

/* The extremes of a function over each cell's vertices and a few points inside it. It may reach further between them.
 */
typedef struct {
    dk_interval range;
    dk_point lowest_at, not_finite_at;
    bool finite;
} dk_survey;

dkdg_status dk_survey_function(dk_scope *scope, const dk_mesh *mesh, const dk_expr *f, dk_survey *survey);
/* The L2 projection of a function of about this `size`. `integral` is over the whole mesh. */
dkdg_status dk_project(dk_scope *scope, const dk_space *space, const dk_expr *f, double size, size_t threads, double *u,
                       dk_integral *integral);
void dk_interpolate(const dk_space *space, const dk_expr *f, double *u);
