/* Chebyshev iteration with block-Jacobi scaling. It needs no fill and no inner products, and its length is fixed at
 * set-up, so all paths stay in lockstep and the solve is one linear map. */
#pragma once

#include "solve/schedule.h"

typedef struct {
    dk_matrix scaling;            /* D^-1, for D the symmetric part of K's diagonal blocks */
    double lowest, highest;       /* the real extent of the spectrum of D^-1 K */
    double breadth;               /* the imaginary half axis of the ellipse around it */
    dk_strips inverse, remainder; /* D^-1 and I - D^-1 K */
    size_t iterations, single_iterations;
} dk_chebyshev;

/* Finds the spectrum, which is enough to forecast the multiply-adds of a solve. */
dkdg_status dk_chebyshev_survey(dk_scope *scope, const dk_matrix *k, dk_chebyshev *c, double *cost);
/* Counts the iterations on a trial vector. They stay 0 if it does not converge. */
dkdg_status dk_chebyshev_build(dk_scope *scope, const dk_matrix *k, bool symmetric, dk_chebyshev *c);
/* Solves in place. `work` is two vectors long. */
void dk_chebyshev_schedule(const dk_chebyshev *c, size_t iterations, dk_schedule *schedule, size_t vector, size_t work);
