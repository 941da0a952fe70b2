/* Looks over an interaction's W for what random probes of its force would miss. */
#pragma once

#include "integrate/adaptive.h"
#include "mesh/mesh.h"

enum { DK_KERNEL_SCALES = 48 };

/* Of the displacements that a rule made for W samples about equally densely, the one with the strongest force. */
typedef struct {
    dk_point displacement[DK_KERNEL_SCALES];
    double force[DK_KERNEL_SCALES]; /* 0: none at that scale */
    dk_jump jump;                   /* the largest, as a share of W's range */
    double
        missed; /* the most of that range that a cell's rule misses of the force, where it changes too fast for one */
} dk_kernel_features;

dkdg_status dk_survey_kernel(dk_scope *scope, const dk_expr *w, size_t degree, const dk_mesh *mesh,
                             dk_kernel_features *features);
/* Whether the force grows without bound, and where. */
bool dk_force_has_pole(const dk_expr *w, const dk_mesh *mesh, const dk_kernel_features *features, dk_point *at);
/* Whether W is not a number over some part of the displacements between the mesh's points. */
bool dk_kernel_is_undefined(const dk_expr *w, const dk_mesh *mesh);
/* Whether W grows as fast as 1/r^dim towards 0. */
bool dk_kernel_diverges(const dk_expr *w, const dk_mesh *mesh);
/* Along each axis, a distance beyond which |W| is below `share` of what it reaches nearer in; or infinity. */
dkdg_status dk_kernel_reach(dk_scope *scope, const dk_expr *w, const dk_mesh *mesh, double share, dk_point *reach);
