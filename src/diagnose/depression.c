#include "diagnose/depression.h"

/* k h at which the exact estimator's stationary variance has fallen to 0.95, along the worst direction of a box, with h
 * the longest edge: [method][dimension] at degree 1, and what each further degree adds. */
static const double first[3][3] = {{1, 1, 1}, {1, 1, 1}, {1, 1, 1}}, further[3][3] = {{1, 1, 1}, {1, 1, 1}, {1, 1, 1}};

/* Implicit Euler leaves a wave 1/(1 + sigma k^2 dt/2) of its variance. The midpoint rule leaves it all. */
dk_depression dk_depression_of(const dk_problem *problem)
{
    const dk_settings *s = problem->settings;
    const int method = s->space.method, axis = problem->mesh.dim - 1;
    if (s->ensemble.estimator == DK_PARTICLES)
        return (dk_depression){INFINITY, INFINITY};
    return (dk_depression){
        (first[method][axis] + further[method][axis] * (problem->space.degree - 1)) / problem->mesh.h,
        s->time.scheme == DK_EULER ? sqrt(2 * (1 / 0.95 - 1) / (s->model.diffusivity * s->time.dt)) : INFINITY};
}
