/* exp(-t A') v, with no error from a time step: what a function of one particle's place becomes, a time t earlier.
 *
 * Arnoldi's method is run on B = (I + g A')^-1, which is an adjoint Euler step of length g, and the exponential is
 * taken of the small matrix (Van den Eshof and Hochbruck, 2006). It needs one factor, and a few dozen solves on any
 * mesh. */
#pragma once

#include "problem/problem.h"

typedef struct dk_semigroup dk_semigroup;

/* The problem has the Euler scheme, and no interaction. `goal` is relative to a vector's norm. */
dkdg_status dk_semigroup_create(dk_scope *scope, const dk_problem *problem, double time, double goal,
                                dk_semigroup **semigroup);
/* A vector is a state's coefficients, and one number more. That gains the sum of the function over the particles that
 * the reservoirs send in during the time, each of weight 1/N, in the mean. In place. */
dkdg_status dk_semigroup_apply(dk_semigroup *semigroup, double *v);
