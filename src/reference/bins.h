/* A density on a box as the masses of a grid of bins, which is finer where mass lies unevenly inside them. */
#pragma once

#include "config/settings.h"

/* An axis that the density does not depend on has one bin. */
typedef struct {
    size_t count[3];
    double *edges[3]; /* [count + 1], as shares of the box's length */
    double *mass;     /* first axis slowest; in no particular unit */
} dk_bins;

/* `resolution` bins along each axis to begin with. `mean` is the density's over the box. */
dkdg_status dk_bin_density(dk_scope *scope, const dk_domain *box, const dk_expr *density, double mean,
                           size_t resolution, dk_bins *bins);
