/* Means under a Gaussian law of the fluctuations. A covariance is [observable][observable]. */
#pragma once

#include "sweeps/indices.h"

/* `means` is [index]: E X^a. */
dkdg_status dk_gaussian_products(dk_scope *scope, const dk_indices *indices, size_t observables,
                                 const double *covariance, double *means);

enum { DK_GAUSSIAN_REPLICAS = 16 };

/* The value is NaN if the functional is not finite wherever the law reaches. */
typedef struct {
    double value, error;
    double range;                          /* of the functional */
    double replicas[DK_GAUSSIAN_REPLICAS]; /* independent estimates. Two laws' share their points. */
} dk_gaussian_mean;

/* The mean of a functional of origin + X / sqrt(N), by randomly shifted lattice rules. */
dkdg_status dk_gaussian_functional(dk_scope *scope, const dk_settings *settings, size_t functional,
                                   const double *origin, const double *covariance, dk_gaussian_mean *mean);
/* Sets the value and its error from the replicas. */
void dk_average_replicas(dk_gaussian_mean *mean);
