/* On a periodic box a matrix repeats from site to site, so its inverse is one small block for each wave vector. */
#pragma once

#include "solve/transform.h"

typedef struct {
    const dk_matrix *matrix; /* symmetric, and positive definite but perhaps for the constants */
    const dk_lattice *lattice;
    /* Unless NULL: an eigenvector, whose part of a load is to be multiplied by exactly `constant_gain`. */
    const double *constant;
    double constant_gain;
    size_t threads;
} dk_circulant;

/* Whether it wraps round, in sizes that the kernels take. */
bool dk_can_transform(const dk_lattice *lattice);
/* Fills the symbol of a transform that was made for this lattice. */
dkdg_status dk_invert_circulant(dk_scope *scope, const dk_circulant *system, dk_transform *transform);
