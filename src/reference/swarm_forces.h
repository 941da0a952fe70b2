/* Sums over a swarm's living particles: of a function, and of their forces on each other. A step costs O(N) times the
 * interactions' rank, or times a particle's neighbours. */
#pragma once

#include "reference/swarm.h"

/* Over one species, each particle by its weight. */
double dk_sum_over_herd(const dk_journey *j, size_t species, const dk_expr *f);
/* Prepares the interactions' forces, from all particles at these places. Returns false if it was stopped. */
bool dk_gather_sources(const dk_journey *j, const dk_point *points);
/* Minus the velocity along an axis, of particles [first, first + n) of one species, at those same places. */
void dk_find_uphill(const dk_journey *j, size_t species, int axis, size_t first, size_t n, const dk_point *points,
                    double *uphill);
