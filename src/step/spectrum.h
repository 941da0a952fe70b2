/* The passes that take a state to its Fourier coefficients, and add their squares to the path's spectrum. On a box they
 * are a transform over the sites, and then each part's own coefficient. Elsewhere they are one dense product. */
#pragma once

#include "problem/problem.h"
#include "solve/transform.h"

/* The schedule's workspace begins with the state. Its last pass reads the coefficients, as [wave][2]. */
dkdg_status dk_spectrum_schedule(dk_scope *scope, const dk_problem *problem, dk_schedule *schedule);
