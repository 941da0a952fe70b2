/* The cumulants of independent particles, from one particle's moments as a function of where it starts.
 *
 * From fixed places, each particle's own cumulants add up. Drawn at random, every particle has those of the mean
 * moments. And a Poisson process's cumulants are the sums of the moments themselves, which must then not be centred. */
#pragma once

#include "sweeps/indices.h"

typedef struct {
    const dk_settings *settings;
    const dk_indices *indices;
    double mass;                              /* of the species under way */
    double *own, *totals, *sizes, *cumulants; /* [index]. The first is of that species too. */
} dk_particle_sum;

dkdg_status dk_particle_sum_begin(dk_scope *scope, const dk_settings *settings, const dk_indices *indices,
                                  dk_particle_sum *sum);
/* Adds particles of this mass together, whose moments are [index]. */
void dk_particle_sum_add(dk_particle_sum *sum, double mass, const double *moments);
/* The particles that follow are of another species, whose number is its own. */
void dk_particle_sum_end_species(dk_particle_sum *sum);
/* Adds a Poisson process, whatever the start: the sums of the moments over its particles, over N, in the mean. */
void dk_particle_sum_add_arrivals(dk_particle_sum *sum, const double *moments);
/* The config's moments; and, unless NULL, what rounding may have done to them. */
dkdg_status dk_particle_sum_finish(dk_scope *scope, dk_particle_sum *sum, double *moments, double *rounding);

/* The product of the observables in a monomial. `functions` is [observable]. */
dkdg_status dk_product_of_functions(dk_scope *scope, const dk_expr *functions, dk_monomial monomial, dk_expr *product);
