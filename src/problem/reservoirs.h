/* Finds the walls that a species' reservoirs hold, and the densities on them. */
#pragma once

#include "config/species.h"
#include "fem/held_walls.h"

typedef struct {
    dk_held_walls walls;
    double highest; /* density */
    bool cut;       /* a `where` changes within a facet, so another mesh would hold other walls */
    /* Where the initial density does not match them: about the fastest rate of the waves that that sets off. Else 0. */
    double shock_rate;
} dk_reservoirs;

/* Refuses one that holds no wall, and two that hold the same. The functions are in the mesh's coordinates. */
dkdg_status dk_find_reservoirs(dk_scope *scope, const dk_species *species, const dk_space *space,
                               dk_reservoirs *reservoirs);
/* Sets the shock rate, from the species' initial coefficients. */
void dk_compare_with_start(const dk_species *species, const dk_space *space, const double *initial,
                           dk_reservoirs *reservoirs);
