/* Which sums an ensemble keeps, and the estimates that follow from them. */
#pragma once

#include "sweeps/indices.h"

typedef struct {
    double value, error; /* a standard error; NaN with one path */
} dk_estimate;

typedef struct {
    const dk_settings *settings;
    dk_statistics statistics;
    dk_indices indices;
    bool sample_centred;  /* the true mean is unknown, so moments are taken about the sample's */
    double *origin;       /* [observable]: the value at which X = 0 */
    double *gaussian;     /* [index]: E Y^a for the control variate, else 0 */
    size_t main_features; /* with a control, each moment's plain feature follows them */
    uint64_t *pair_keys;
} dk_layout;

/* Leaves to the caller the origin, and the statistics' centre, mass and field values. */
dkdg_status dk_layout_build(dk_scope *scope, const dk_settings *settings, bool controlled, bool sample_centred,
                            dk_layout *layout);
/* Fills in E Y^a from the controls' covariance, [control][control]. */
dkdg_status dk_layout_set_covariance(dk_scope *scope, dk_layout *layout, const double *covariance);

dk_estimate dk_estimate_moment(const dk_layout *layout, const double *record, double paths, size_t moment);
/* Each observable's mean, which is of (rho, phi), and then each moment. */
void dk_estimate_all(const dk_layout *layout, const double *record, double paths, dk_estimate *estimates);
/* How many times smaller the control made a moment's variance; NaN without one. */
double dk_variance_reduction(const dk_layout *layout, const double *record, double paths, size_t moment);
