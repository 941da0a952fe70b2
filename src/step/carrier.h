/* What the forces carry, where that is a mobility: its projection M onto the space. On a facet they carry
 *     (1 - across) M + across M' + damping (rho - rho'),
 * where the primes are downwind. That is a monotone flux. For a mobility that falls to 0 at a capacity, it is Lax and
 * Friedrichs's with the local speed. Otherwise it is upwind, damped as much as the mobility ever falls. */
#pragma once

#include "problem/problem.h"
#include "sparse/strips.h"

typedef struct {
    const dk_expr *mobility; /* NULL where the density itself is carried */
    double across, damping;
    double densest;            /* at the start and in the reservoirs; or the capacity, if that is more */
    bool bounded;              /* there is a capacity */
    dk_strips values, project; /* to the density at a rule's points; and from the mobility there to M */
} dk_carrier;

dkdg_status dk_carrier_build(dk_scope *scope, const dk_problem *problem, size_t species, dk_carrier *carrier);
/* The mobility, and its slope; 0 where it has none. */
double dk_carried(const dk_expr *mobility, double rho);
double dk_carried_slope(const dk_expr *mobility, double rho);
/* How many times faster than the velocity a change of density travels, at most, up to this density. */
double dk_wave_speed(const dk_carrier *carrier, double densest);
