/* Users' functions into the space. */
#pragma once

#include "fem/space.h"

/* The extremes of a function over each cell's vertices and a few points inside it. */
typedef struct {
    double lowest, largest; /* `largest` is a size */
    dk_point lowest_at, not_finite_at;
    bool finite;
} dk_survey;

dk_survey dk_survey_function(const dk_mesh *mesh, const dk_expr *f);
/* The L2 projection. `error` estimates what the integration left, relative to the function's size. */
dkdg_status dk_project(dk_scope *scope, const dk_space *space, const dk_expr *f, size_t threads, double *u,
                       double *error);
void dk_interpolate(const dk_space *space, const dk_expr *f, double *u);
