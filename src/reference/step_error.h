/* The error that the simulated particles owe to their time step.
 *
 * A few of the particles are moved twice along the same Brownian paths: by the step in question, and by a better one.
 * The paths' noise cancels from the difference, so a small sample shows it. */
#pragma once

#include "reference/particles.h"

typedef struct {
    double bias, uncertainty; /* of a mean or a moment, and the standard error of that */
    double spread;            /* of one path's value of a moment; for a mean, of one particle's */
} dk_step_bias;

/* `biases` gets each observable's mean, then each moment. With `choose`, `substeps` is raised from its given value
 * until every moment's bias is below the standard error of 100,000 paths, as far as that is affordable. No more than
 * about `wanted` paths are compared. */
dkdg_status dk_measure_step_bias(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool choose,
                                 size_t wanted, size_t *substeps, dk_step_bias *biases);

/* What to allow for a bias. The better step has some too: up to half as much, where walls make both of first order. */
static inline double dk_bias_bound(const dk_step_bias *b)
{
    return 2 * hypot(b->bias, b->uncertainty);
}
