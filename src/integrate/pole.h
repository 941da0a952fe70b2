/* Weights, as in weights.h, on a box with a pole at its corner at the origin.
 *
 * The box is peeled in shells, each half the size of the last. A power's shells fall geometrically, so what is left
 * after some of them is summed as a series. Halving alone would leave 3% of |x|^-0.9 at the limit of rounding. */
#pragma once

#include "integrate/weights.h"

/* `far` is the opposite corner. */
dk_accuracy dk_integrate_from_pole(const dk_weight_grid *grid, const dk_integrand *integrand, size_t worker,
                                   dk_point far, double *weights);
