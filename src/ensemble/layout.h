/* Which sums an ensemble keeps. */
#pragma once

#include "sweeps/gaussian.h"
#include "sweeps/indices.h"

typedef struct {
    bool controlled;
    bool sample_centred; /* the true mean is unknown, so moments are taken about the sample's */
    bool functionals;
    bool limited; /* the true mean is unknown too, if the limiter has acted */
    bool levels;  /* every product is kept plain as well, and the caller sets the covariance */
} dk_layout_options;

/* A list of places among the indices. */
typedef struct {
    size_t count;
    uint64_t *index;
} dk_support;

typedef struct {
    const dk_settings *settings;
    dk_layout_options options;
    dk_statistics statistics;
    dk_indices indices;
    double *origin;                         /* [observable]: the value at which X = 0, less the problem's offset */
    double *gaussian;                       /* [index]: E Y^a for the control variate, else 0 */
    dk_gaussian_mean *gaussian_functionals; /* [functional], for the control variate */
    size_t *feature[2];  /* [index]: its feature, with the control if there is one; and its plain one, where kept */
    dk_support *support; /* [moment]: the products whose means its estimate depends on */
    uint64_t *pair_keys;
    double *scratch; /* [2][index], for the estimates */
} dk_layout;

/* Leaves to the caller the origin, and the statistics' centre, offsets, mass and field values. */
dkdg_status dk_layout_build(dk_scope *scope, const dk_settings *settings, dk_layout_options options, dk_layout *layout);
/* Fills in the means under the controls' Gaussian law, from their covariance, [control][control]. */
dkdg_status dk_layout_set_covariance(dk_scope *scope, dk_layout *layout, const double *covariance);

/* The share of paths that the limiter changed, and the cells that it changed on a path. Both are 0 without one. */
double dk_limited_paths(const dk_layout *layout, const double *record);
double dk_limited_cells(const dk_layout *layout, const double *record);
static inline bool dk_centres_on_sample(const dk_layout *layout, const double *record)
{
    return layout->options.sample_centred || dk_limited_paths(layout, record) > 0;
}

/* The covariance of two features' sample means. They enter one estimate. */
double dk_feature_covariance(const dk_layout *layout, const double *record, double paths, size_t a, size_t b);
