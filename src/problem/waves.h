/* The wave vectors of a spectrum: 2 pi n over the domain's extent along each axis, with |n| up to `modes`. Of k and -k,
 * the one whose first number that is not 0 is positive. They are in the order of n, the first axis slowest. */
#pragma once

#include "config/settings.h"
#include "mesh/mesh.h"

typedef struct {
    int dim;
    size_t modes, count; /* the count is 0 if there is no spectrum */
    dk_point unit;       /* the wave vector of n = (1, 1, 1) */
} dk_waves;

/* A spectrum has all the waves for each pair of species a <= b, in the order of a and then of b. */
static inline size_t dk_species_pairs(const dk_settings *settings)
{
    return settings->species_count * (settings->species_count + 1) / 2;
}

dkdg_status dk_waves_of(dk_scope *scope, const dk_settings *settings, const dk_mesh *mesh, dk_waves *waves);
void dk_wave_numbers(const dk_waves *waves, size_t wave, long numbers[3]);
dk_point dk_wave_vector(const dk_waves *waves, size_t wave);
/* Adds weight exp(-i k.x) to `sums`, which is [wave][2]. */
void dk_add_waves(const dk_waves *waves, dk_point x, double weight, double *sums);
