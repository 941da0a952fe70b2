/* The passes that take a state to its Fourier coefficients, and add their squares to the path's spectrum. On a box they
 * are a transform over the sites, and then each part's own coefficient. Elsewhere they are one dense product. */
#pragma once

#include "problem/problem.h"
#include "solve/transform.h"

typedef struct {
    dk_schedule schedule; /* its workspace begins with the state */
    size_t transforms;    /* of its passes, which come before those that add to the spectrum */
    size_t first_row,
        width; /* of the coefficients that they leave: each species' [wave][2], and perhaps a few rows more */
} dk_spectrum_passes;

dkdg_status dk_spectrum_schedule(dk_scope *scope, const dk_problem *problem, dk_spectrum_passes *spectrum);
