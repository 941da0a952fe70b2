/* Finds the walls that a species' reservoirs hold, and the densities on them. */
#pragma once

#include "config/species.h"
#include "fem/held_walls.h"

typedef struct {
    dk_held_walls walls;
    double highest; /* density */
    bool cut;       /* a `where` changes within a facet, so another mesh would hold other walls */
} dk_reservoirs;

/* Refuses one that holds no wall, and two that hold the same. The functions are in the mesh's coordinates. */
dkdg_status dk_find_reservoirs(dk_scope *scope, const dk_species *species, const dk_space *space,
                               dk_reservoirs *reservoirs);
