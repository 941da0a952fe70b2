/* Simplices and parallelepipeds of up to three dimensions, placed in space. */
#pragma once

#include "base/point.h"

#include <stdbool.h>

/* The image of the unit simplex or cube under xi -> corner[0] + sum of xi_k (corner[k + 1] - corner[0]). */
typedef struct {
    int dim;
    bool simplex;
    dk_point corner[4];
} dk_patch;

/* From corner `from` to corner `to`. A parallelepiped's edges all leave corner 0. */
typedef struct {
    int from, to;
} dk_edge;

dk_patch dk_unit_patch(int dim, bool simplex);
dk_patch dk_simplex_patch(int dim, const dk_point *vertices);
/* The box between two corners, with an edge for each of the `axes`, which are bits. */
dk_patch dk_box_patch(dk_point lower, dk_point upper, unsigned axes);

static inline dk_point dk_edge_vector(const dk_patch *patch, dk_edge edge)
{
    return dk_point_add(patch->corner[edge.to], -1, patch->corner[edge.from]);
}

static inline dk_point dk_patch_at(const dk_patch *patch, dk_point reference)
{
    dk_point point = patch->corner[0];
    for (int k = 0; k < patch->dim; k++)
        point = dk_point_add(point, reference.x[k], dk_edge_vector(patch, (dk_edge){0, k + 1}));
    return point;
}

dk_point dk_patch_centre(const dk_patch *patch);
/* Where `patch` takes a part of its unit patch. */
dk_patch dk_patch_part(const dk_patch *patch, const dk_patch *part);
/* The distinct directions of its edges. Returns their number. */
int dk_patch_edges(const dk_patch *patch, dk_edge edges[6]);
dk_edge dk_longest_patch_edge(const dk_patch *patch);
/* Cuts across an edge, at a fraction t of it, which is also the first half's share of the volume. */
void dk_patch_split(const dk_patch *patch, dk_edge edge, double t, dk_patch halves[2]);
/* The two faces between which the lines along an edge run. Such a line joins points of equal reference coordinates. */
void dk_patch_faces(const dk_patch *patch, dk_edge edge, dk_patch faces[2]);
/* Cuts a parallelepiped into simplices of equal volume, and returns their number. */
int dk_patch_simplices(const dk_patch *patch, dk_patch simplices[6]);
