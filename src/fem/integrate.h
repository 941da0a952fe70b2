/* Integrates a user's function against polynomials on a box or a simplex, accurately even where it jumps.
 *
 * Both shapes are images of the unit cube. The result is a weight for each point of a tensor Gauss grid on that cube,
 * such that the sum of weight times P is the mean of f P over the patch, for every P that the grid interpolates. */
#pragma once

#include "fem/quadrature.h"
#include "mesh/mesh.h"

enum { DK_MAX_NODES = 9, DK_MAX_WEIGHTS = 512, DK_RULE_LADDER = 5 };

typedef struct {
    int dim;
    bool simplex;
    dk_line_rule nodes; /* nodes.count^dim <= DK_MAX_WEIGHTS */
    dk_line_rule ladder[DK_RULE_LADDER];
    dk_line_rule radau[2]; /* for the outer axes of a rough patch: between them they see both ends of a piece */
    double transfer[DK_RULE_LADDER][DK_MAX_NODES * DK_MAX_GAUSS]; /* [node][point]: w times the Lagrange polynomial */
} dk_integrator;

void dk_integrator_init(dk_integrator *integrator, int dim, bool simplex, int nodes);
/* `map` takes the unit cube or simplex to the patch. `size` is the function's rough size over the whole domain.
 * The first axis varies slowest in `weights`. Returns an estimate of the error that is left. */
double dk_integrate(const dk_integrator *integrator, const dk_cell_map *map, const dk_expr *f, double size,
                    double *weights);
