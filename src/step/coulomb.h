/* The Coulomb field: (screening^2 - Laplacian) Phi = strength rho, with no flux through walls. Its constant part exerts
 * no force, so the density's mean is left out. The strength is the caller's to apply. */
#pragma once

#include "problem/problem.h"
#include "solve/factor.h"

typedef struct {
    dk_transform *transform; /* NULL off a periodic box, where there is a factor */
    dk_factor factor;
    dk_strips mean, constant; /* a row and a column, which take the mean out of a load */
} dk_coulomb;

dkdg_status dk_coulomb_build(dk_scope *scope, const dk_problem *problem, bool gpu, dk_coulomb *coulomb);
size_t dk_coulomb_work_rows(const dk_coulomb *coulomb);
/* Puts the potential of a density at `target`. */
void dk_coulomb_schedule(const dk_coulomb *coulomb, const dk_space *space, dk_schedule *schedule, size_t density,
                         size_t work, size_t target);

/* Keeps the first sign that a density, whose rows are `stride` apart, has collapsed further than its cells can follow.
 */
void dk_look_for_collapse(const dk_problem *problem, const double *u, size_t stride, double time,
                          dk_collapse_sign *sign);
/* What to tell the user of it. */
const char *dk_collapse_text(dk_scope *scope, const dk_problem *problem, const dk_collapse_sign *sign);
