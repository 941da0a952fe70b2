/* What a record says of the series and the spectrum. These are plain averages over the paths, with no control. */
#pragma once

#include "ensemble/sampler.h"

typedef struct {
    dk_estimate mean;                 /* of (rho, phi), less the problem's offset */
    dk_estimate variance, covariance; /* of the fluctuation, about its sample mean; and with that at the first time */
} dk_series_point;

dk_series_point dk_estimate_series(const dk_sampler *sampler, const double *record, double paths, size_t time,
                                   size_t observable);
/* N E Re(rho_a conj rho_b) / sqrt(mass_a mass_b), for species a <= b. */
dk_estimate dk_estimate_spectrum(const dk_sampler *sampler, const double *record, double paths, size_t a, size_t b,
                                 size_t wave);
