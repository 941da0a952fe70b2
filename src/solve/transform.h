/* Lays out the grid and the tables of a Fourier pass. Its symbol is the caller's to fill. */
#pragma once

#include "mesh/lattice.h"
#include "solve/schedule.h"

typedef struct {
    dk_fourier tables;
    size_t length[3];
    uint32_t *wave; /* [pair]: the site whose indices are its first wave's numbers */
} dk_transform;

/* The least length from `n` on that has only the fast radices. */
size_t dk_smooth_length(size_t n);
size_t dk_largest_prime_factor(size_t n);

/* A member of the lattice has `size` rows of the vector, which are channels of its site. A lattice without places has
 * one member to a site, in order. `length` pads it. No prime factor of that is above DK_LARGEST_RADIX. */
dkdg_status dk_transform_create(dk_scope *scope, const dk_lattice *lattice, size_t size, const size_t length[3],
                                dk_transform *transform);
/* Allocates the symbol, as zeros. */
dkdg_status dk_transform_symbol(dk_scope *scope, dk_transform *transform, double **symbol);
/* The row of the grid at which the transform leaves a wave's first channel. */
size_t dk_wave_row(const dk_fourier *tables, const size_t wave[3]);

static inline size_t dk_symbol_width(const dk_fourier *tables)
{
    return 2 * (size_t)tables->complex_channels;
}

/* In place on the vector. The grid takes tables->rows rows. */
dk_pass dk_fourier_of(dk_pass_role role, const dk_fourier *tables, size_t vector, size_t grid);
/* The scratch rows that a worker needs for any of these passes. */
size_t dk_fourier_scratch(const dk_pass *passes, size_t count);
