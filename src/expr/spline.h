/* A function from its values at the centres of a uniform grid: the cubic spline through them, which has two continuous
 * derivatives and an error of fourth order. */
#pragma once

#include "expr/expr.h"

typedef struct {
    int dim;
    size_t shape[3]; /* 1 past the dimension */
    double *values;  /* [x][y][z] */
} dk_samples;

static inline size_t dk_sample_count(const dk_samples *samples)
{
    return samples->shape[0] * samples->shape[1] * samples->shape[2];
}

typedef struct {
    dk_point lower, size;
    bool periodic[3];
} dk_grid_box;

/* An axis of more than one sample has two more coefficients at either end. */
typedef struct dk_spline {
    const dk_samples *samples;
    dk_grid_box box;
    size_t shape[3];
    double *coefficients; /* of the B-splines; NULL until it is fitted */
} dk_spline;

/* It cannot be evaluated until it is fitted. */
dkdg_status dk_expr_of_samples(dk_scope *scope, const dk_samples *samples, dk_expr *expr);
/* NULL for any other expression. */
const dk_samples *dk_samples_of(const dk_expr *expr);
/* Lays the samples over a box. If a `density` might go negative, it is smoothed instead wherever a sample is under
 * about a quarter of its neighbours. That keeps its mass, away from walls. Any other expression stays as it is. */
dkdg_status dk_fit_spline(dk_scope *scope, const dk_grid_box *box, bool density, dk_expr *expr);

/* The value, if `axis` is negative, and otherwise the derivative along it. */
double dk_spline_at(const dk_spline *spline, dk_point point, int axis);

/* What its coefficients say of it, between two corners. */
typedef struct {
    double low, high;
    dk_point least_slope, greatest_slope;
    double roughness; /* the mean size of their fourth differences, which is how far it is from one cubic */
    double span;      /* the most samples along an axis */
} dk_spline_bounds;

dk_spline_bounds dk_bound_spline(const dk_spline *spline, dk_point from, dk_point to);
