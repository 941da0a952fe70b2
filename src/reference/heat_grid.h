/* Functions on a box as values on panels of Gauss points, and the heat semigroup on them.
 *
 * A function with jumps is held as its projection onto each panel's polynomials. Its integrals against smooth
 * functions, Fourier modes among them, are then as accurate as a smooth function's. */
#pragma once

#include "fem/integrate.h"

enum { DK_PANEL_NODES = 8 };

/* Only the axes that the functions depend on are resolved. Values are stored with the first of them slowest. */
typedef struct {
    const dk_domain *box;
    int dim, axis[3];            /* the resolved axes, then the others */
    size_t panels, line, points; /* `line` points along an axis */
    size_t threads;
    dk_line_rule nodes;
} dk_heat_grid;

dk_heat_grid dk_heat_grid_of(const dk_domain *box, unsigned variables, size_t panels, size_t threads);
/* Weights w such that w . g is the mean of f g over the box, for smooth g on the grid. f may use any axis. */
dkdg_status dk_grid_weights(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *weights);
dkdg_status dk_grid_values(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *values);
/* Adds the weights that make w . g = weight g(point). */
void dk_grid_add_point(const dk_heat_grid *grid, dk_point point, double weight, double *weights);
/* values = exp(time Laplacian) values. Raises `lost` to the share of their square that the grid could not resolve. */
dkdg_status dk_grid_diffuse(dk_scope *scope, const dk_heat_grid *grid, double time, double *values, double *lost);
