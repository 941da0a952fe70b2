/* The estimates that follow from an ensemble's record. */
#pragma once

#include "ensemble/layout.h"

typedef struct {
    double value, error; /* a standard error; NaN with one path */
} dk_estimate;

dk_estimate dk_estimate_moment(const dk_layout *layout, const double *record, double paths, size_t moment);
/* With a control, by whichever of the controlled and the plain average is the more exact. */
dk_estimate dk_estimate_functional(const dk_layout *layout, const double *record, double paths, size_t functional);
/* Each observable's mean, which is of (rho, phi), and then each moment. */
void dk_estimate_all(const dk_layout *layout, const double *record, double paths, dk_estimate *estimates);
/* How many times smaller the control made a moment's variance; NaN without one. */
double dk_variance_reduction(const dk_layout *layout, const double *record, double paths, size_t moment);

/* ---- Their parts. `raw` is E X^a about the origin, and `slopes` a moment's derivatives by those. Both are [index],
 * and are set only on the moment's support. */

double dk_moment_of_raw(const dk_layout *layout, size_t moment, bool sample_centred, const double *raw, double *slopes);
/* The variance of the estimate, by the delta method, from the controlled features or from the `plain` ones. */
double dk_moment_variance(const dk_layout *layout, const double *record, double paths, size_t moment,
                          const double *slopes, bool plain);
/* The variance of the average of a functional's feature. If it can jump, one more jump than was seen is allowed for. */
double dk_functional_variance(const dk_layout *layout, const double *record, double paths, size_t functional,
                              bool plain);
size_t dk_functional_feature_of(const dk_layout *layout, size_t functional, bool plain);
