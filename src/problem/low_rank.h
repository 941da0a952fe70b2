/* The interaction's force as a short sum:  grad W(x - y) = sum over r of field_r(x) source_r(y).
 *
 * Cross approximation finds it on any mesh, periodic or not. The "raw" functions are the kernel's own columns and rows
 * through the pivots, so they can be evaluated anywhere; two triangular solves turn them into the terms. */
#pragma once

#include "problem/kernel_survey.h"

enum { DK_MAX_RANK = 1024 };

typedef struct {
    dk_point x, y;
    int axis;
} dk_pivot;

typedef struct {
    const dk_mesh *mesh;
    const dk_expr *w;
    size_t rank; /* 0: no interaction */
    dk_pivot *pivots;
    double *field_at, *source_at; /* packed lower triangles: [r][s] is term s at pivot r */
    double largest_force, error;  /* the error is relative to that force, at points that the fit never saw */
} dk_low_rank;

/* Stops short, with an infinite error, if the tolerance would need more than `most` terms, unless that is DK_MAX_RANK.
 */
dkdg_status dk_low_rank_build(dk_scope *scope, const dk_expr *w, double tolerance, const dk_mesh *mesh, size_t most,
                              dk_low_rank *kernel);
/* Measures the error, with the pairs that the survey found among those that it tries. */
dkdg_status dk_low_rank_check(dk_scope *scope, const dk_kernel_features *features, dk_low_rank *kernel);

void dk_raw_field(const dk_low_rank *kernel, size_t r, int axis, size_t count, const dk_point *x, double *values);
void dk_raw_source(const dk_low_rank *kernel, size_t r, size_t count, const dk_point *y, double *values);
/* In place, on [r][width]: any linear functionals of the raw functions become those of the terms. */
void dk_reduce_fields(const dk_low_rank *kernel, size_t width, double *values);
void dk_reduce_sources(const dk_low_rank *kernel, size_t width, double *values);
/* In place: coefficients of the terms' fields become coefficients of the raw fields. */
void dk_expand_coefficients(const dk_low_rank *kernel, double *coefficients);
