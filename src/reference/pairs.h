/* The interaction's force on each particle, summed over its neighbours. Particles are sorted into boxes as wide as W's
 * reach, so a short kernel costs each of them only its neighbours; a long one costs it all the others. */
#pragma once

#include "problem/problem.h"

typedef struct {
    size_t boxes[3];
    bool wraps[3];
    uint32_t *first, *next; /* [box] and [particle]: linked lists, which end in UINT32_MAX */
} dk_pair_lists;

dkdg_status dk_pair_lists_create(dk_scope *scope, const dk_problem *problem, size_t particles, dk_pair_lists *lists);
/* Leaves out those whose `lives`, unless NULL, have run out. */
void dk_sort_particles(const dk_mesh *mesh, size_t count, const dk_point *points, const double *lives,
                       dk_pair_lists *lists);
/* The sum of grad W at a point, over all the sorted particles, of which it may be one. */
dk_point dk_pair_gradient(const dk_mesh *mesh, const dk_interaction *interaction, const dk_pair_lists *lists,
                          const dk_point *points, dk_point own);
