/* Where the particles start: a deterministic arrangement that follows the initial density. Each weighs 1/N. */
#pragma once

#include "problem/problem.h"

typedef struct {
    size_t count;
    dk_point *points;
    uint32_t *cells; /* NULL on a box */
} dk_placement;

/* A box is cut into slabs of whole numbers of particles, axis by axis, and each particle sits at its piece's centre of
 * mass. On other meshes each cell gets its share. */
dkdg_status dk_place_particles(dk_scope *scope, const dk_problem *problem, size_t species, dk_placement *placement);

/* Any number of the first species in a box, by a coarser picture of the density. */
dkdg_status dk_place_roughly(dk_scope *scope, const dk_problem *problem, size_t count, dk_placement *placement);
