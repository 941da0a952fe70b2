/* Multilevel estimates (Giles, 2008): the coarsest level's mean, plus the mean difference of each level from the one
 * below. Each level takes the controlled or the plain average, whichever is the more exact.
 *
 * A *quantity* is numbered among the observables' means, then the moments, then the functionals. */
#pragma once

#include "ensemble/estimates.h"

typedef struct {
    double paths, work; /* `work` is the cell-steps of one path, or pair */
    double *record;
    double *origin;   /* [observable]: the noise-free value, less the finest level's offset */
    double *gaussian; /* as in a layout, of this level's own paths */
    dk_gaussian_mean *gaussian_functionals;
} dk_level;

/* What a level adds to a quantity. The variances are of one sample. */
typedef struct {
    dk_estimate difference;
    double variance, controlled_variance;
} dk_level_term;

/* The powers of h with which the last differences and their variances fall, and the finest level's error. */
typedef struct {
    double difference_rate, variance_rate;
    dk_estimate bias;
} dk_level_trend;

static inline size_t dk_quantity_count(const dk_settings *settings)
{
    return settings->observable_count + settings->moment_count + settings->functional_count;
}

/* `levels` and `terms` are [level]. The layout is any level's. */
dk_estimate dk_combine_levels(const dk_layout *layout, const dk_level *levels, size_t quantity, dk_level_term *terms);
/* Raises `paths`, [level], to the counts that would divide a quantity's error by `excess` for the least work. */
void dk_share_paths(size_t count, const dk_level *levels, const dk_level_term *terms, double excess, double *paths);

dk_level_trend dk_trend_of(size_t count, const dk_level_term *terms, double expected_rate);
/* The rate at which the last three values fall by powers of two; or NaN. Those that are not positive are left out, and
 * so is the first, which is no difference. */
double dk_halving_rate(size_t count, const double *values);
