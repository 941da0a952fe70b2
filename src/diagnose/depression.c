#include "diagnose/depression.h"

/* k h at which the exact estimator's stationary variance on a line has fallen to 0.95, for each method and degree. With
 * h the longest edge, it falls at the same place or a little later on a square. */
static const double lowered_from[][DK_MAX_DEGREE] = {[DK_DG] = {1.28, 4.3, 5.3, 7.1, 9.4, 11.9, 14.3, 16.3},
                                                     [DK_CG] = {2.0, 4.4, 6.4, 7.9, 9.8, 12.1, 14.3, 16.4},
                                                     [DK_PENALTY_FREE] = {2.57, 4.5, 6.4, 8.4, 10.4, 12.4, 14.4, 16.4}};

/* Implicit Euler leaves a wave 1/(1 + sigma k^2 dt/2) of its variance. The midpoint rule leaves it all; but once sigma
 * k^2 dt is 1, splitting makes a quarter too much of an interaction. */
dk_depression dk_depression_of(const dk_problem *problem)
{
    const dk_settings *s = problem->settings;
    if (s->ensemble.estimator == DK_PARTICLES)
        return (dk_depression){INFINITY, INFINITY};
    const double decay = s->time.scheme == DK_EULER ? 2 * (1 / 0.95 - 1) : dk_is_nonlinear(problem) ? 1 : INFINITY;
    double diffusivity = 0;
    for (size_t k = 0; k < s->species_count; k++)
        diffusivity = fmax(diffusivity, s->species[k].diffusivity);
    return (dk_depression){lowered_from[s->space.method][s->space.degree - 1] / problem->mesh.h,
                           sqrt(decay / (diffusivity * s->time.dt))};
}
