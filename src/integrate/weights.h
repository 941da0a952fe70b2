/* Integrates a user's function against polynomials on a box or a simplex.
 *
 * Both shapes are images of the unit cube. The result is a weight for each point of a tensor Gauss grid on that cube,
 * such that the sum of weight times P is the mean of f P over the patch, for every P that the grid interpolates. */
#pragma once

#include "integrate/adaptive.h"

enum { DK_MAX_NODES = 18, DK_MAX_WEIGHTS = 1728, DK_RULE_LADDER = 5 };

typedef struct {
    int dim;
    dk_line_rule nodes; /* nodes.count^dim <= DK_MAX_WEIGHTS */
    dk_line_rule ladder[DK_RULE_LADDER];
    double transfer[DK_RULE_LADDER][DK_MAX_NODES * DK_MAX_GAUSS]; /* [node][point]: w times the Lagrange polynomial */
} dk_weight_grid;

void dk_weight_grid_init(dk_weight_grid *grid, int dim, int nodes);

typedef struct {
    dk_accuracy accuracy;
    double lowest; /* value that was met */
    dk_point lowest_at;
} dk_integral;

/* Adds a patch of this volume to a total. */
void dk_add_integral(dk_integral *total, double volume, const dk_integral *patch);
/* The first axis varies slowest in `weights`. */
dk_integral dk_integrate(const dk_weight_grid *grid, const dk_integrand *integrand, size_t worker,
                         const dk_patch *patch, double *weights);
