/* After how many paths a standard error can be believed.
 *
 * A high power of a Gaussian is very skewed: a small sample that lacks the rare large values has both a low mean and a
 * low standard error, and a tolerance would stop on just such samples. The count grows as the square of the skewness.
 */
#pragma once

#include "ensemble/estimates.h"

enum { DK_FIRST_TEST = 1024 };

typedef struct {
    double paths;  /* infinite while particles have never changed an observable that they could */
    size_t moment; /* the one that needs most */
} dk_trust;

/* The same for Gaussian fluctuations with a control, before there are any paths. */
dk_trust dk_least_trust(const dk_settings *settings);
dk_trust dk_trusted_paths(const dk_layout *layout, const double *record, double paths);
