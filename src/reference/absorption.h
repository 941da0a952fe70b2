/* Walls that absorb particles. One whose step ends inside may still have touched a wall on the way: for a plane at the
 * distances a and b, with the chance exp(-a b/(sigma dt)). Allowing for that leaves an error of order dt, and not of
 * its root (Gobet, 2000). */
#pragma once

#include "problem/problem.h"
#include "reference/locator.h"

typedef struct dk_absorber dk_absorber;

dkdg_status dk_absorber_create(dk_scope *scope, const dk_problem *problem, size_t species, const dk_locator *locator,
                               dk_absorber **absorber);
/* Moves a particle, and returns minus the logarithm of its chance of having survived that. `spread` is sigma dt. */
double dk_move_at_risk(const dk_absorber *absorber, double spread, dk_point move, dk_point *point, uint32_t *cell);
