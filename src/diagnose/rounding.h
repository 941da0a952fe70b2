/* What rounding and inexact data leave in a result, added to its standard error.
 *
 * A bound that costs nothing shows, in most runs, that it is too little to matter. Otherwise it is measured, against a
 * twin that rounds differently: in double, with its matrix moved in the last bits. `estimates` are always each
 * observable's mean, then each moment. */
#pragma once

#include "ensemble/scheme_sampler.h"

typedef struct {
    const dk_problem *problem;
    const char *cause; /* NULL if the bound will do */
    bool single;
    uint32_t stream;
    double *first_paths; /* [chunk][estimate], from the run's own back end */
} dk_rounding;

/* Whether the bound leaves too much for exact values after so many steps. */
bool dk_exact_needs_twin(const dk_stepper *stepper, size_t steps);

/* Relative to a result's size. */
typedef struct {
    double of_means, of_moments;
} dk_rounding_bound;

dk_rounding_bound dk_bound_rounding(const dk_scheme_sampler *scheme);
bool dk_rounding_may_show(const dk_problem *problem, dk_rounding_bound bound, const dk_estimate *estimates);

/* There are two halves, so that the run's own stepper can be closed before its twin is opened. */
dk_rounding dk_exact_rounding(dk_scope *scope, const dk_stepper *stepper);
dkdg_status dk_sampled_rounding(dk_scope *scope, const dk_scheme_sampler *scheme, const dk_estimate *estimates,
                                dk_rounding *rounding);
/* Fails if rounding has ruined a result. */
dkdg_status dk_rounding_finish(dk_scope *scope, const dk_rounding *rounding, dk_estimate *estimates,
                               const char *prefix);
