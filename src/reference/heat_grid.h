/* Functions on a box as values on panels of Gauss points, and the heat semigroup on them.
 *
 * A function with jumps is held as its projection onto each panel's polynomials. Its integrals against smooth
 * functions, the heat kernel among them, are then as accurate as a smooth function's. */
#pragma once

#include "config/settings.h"
#include "integrate/weights.h"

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
/* Weights w such that w . g is the mean of f g over the box, for smooth g on the grid. f may use any axis. `error` is
 * raised to what the integration left, relative to the size of f. */
dkdg_status dk_grid_weights(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *weights,
                            double *error);
dkdg_status dk_grid_values(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *values,
                           double *error);
/* Adds the weights that make w . g = weight g(point). */
void dk_grid_add_point(const dk_heat_grid *grid, dk_point point, double weight, double *weights);
/* How much of f^2 the panels' polynomials lose, summed over the panels with the weights that lie in each. */
double dk_grid_lost_square(const dk_heat_grid *grid, const double *f, const double *square, const double *weights);
/* values = exp(time Laplacian) values, to the rounding of `typical` however large the values are elsewhere. */
dkdg_status dk_grid_diffuse(dk_scope *scope, const dk_heat_grid *grid, double time, double typical, double *values);
/* The multiply-adds of that, roughly. */
double dk_grid_diffusion_work(const dk_heat_grid *grid, double time);
