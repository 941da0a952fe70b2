/* A study's results as series along its first entry, and the orders of convergence fitted to them. */
#pragma once

#include "base/tree.h"

typedef struct {
    const char *name;  /* in file names */
    const char *label; /* on plots */
    const char *field; /* of a case; or, with `parameter`, of its parameters */
    bool parameter;
    int sign; /* error ~ x^(sign order); 0 where no order makes sense */
} dk_axis;

typedef struct {
    const dk_node *cases;
    size_t length, count; /* cases in a series, and series */
    bool varies_step, varies_mesh;
    size_t axis_keys; /* the parameters that belong to the first entry */
    dk_axis axis;     /* its field is NULL without a numeric one */
} dk_series;

typedef struct {
    double x, error, uncertainty, time_error;
    bool clear;    /* of its uncertainty */
    bool on_floor; /* much of it is an error that does not change along the series */
} dk_error_point;

typedef struct {
    double slope, uncertainty; /* of log |error| against log x; NaN with fewer than two points */
    double centre_x, centre_y; /* a point of the line, as logarithms */
    size_t points, on_floor;
} dk_fit;

extern const dk_axis dk_dofs_axis;

dk_series dk_series_of(const dk_node *results);
/* The cases of one series, in turn: pass NULL to begin. */
const dk_node *dk_series_next(const dk_series *series, size_t which, const dk_node *previous);
dk_error_point dk_error_point_of(const dk_series *series, const dk_node *one_case, const char *moment,
                                 const dk_axis *axis);
dk_fit dk_fit_series(const dk_series *series, size_t which, const char *moment, const dk_axis *axis);
/* The "moments" map of the first case, whose keys name the moments. */
const dk_node *dk_moment_names(const dk_node *results);

void dk_add_orders(dk_node *results);
