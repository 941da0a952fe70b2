/* Where the function is plain, a ladder of tensor rules is fastest. Elsewhere it gets a rule of its own. */
#include "integrate/weights.h"

#include "base/dense.h"

#include <string.h>

typedef struct {
    const dk_weight_grid *grid;
    const dk_patch *patch;
    dk_expr f;
    dk_point u; /* in the cube; outer axes hold their current values */
    double largest, *weights;
    dk_integral integral;
} job;

void dk_weight_grid_init(dk_weight_grid *grid, int dim, int nodes)
{
    static const int extra[3][DK_RULE_LADDER] = {{8, 10, 12, 16, 22}, {2, 3, 5, 8, 14}, {1, 2, 4, 6, 10}};
    *grid = (dk_weight_grid){.dim = dim, .nodes = dk_gauss(nodes, 0)};
    for (int k = 0; k < DK_RULE_LADDER; k++) {
        const dk_line_rule rule = grid->ladder[k] =
            dk_gauss(DK_MIN(nodes + extra[dim - 1][k], DK_MAX_GAUSS + 1 + k - DK_RULE_LADDER), 0);
        for (int q = 0; q < rule.count; q++) {
            double lagrange[DK_MAX_NODES];
            dk_lagrange(&grid->nodes, rule.x[q], lagrange);
            for (int i = 0; i < nodes; i++)
                grid->transfer[k][i * rule.count + q] = rule.w[q] * lagrange[i];
        }
    }
}

void dk_add_integral(dk_integral *total, double volume, const dk_integral *patch)
{
    total->accuracy.size += volume * patch->accuracy.size;
    total->accuracy.error += volume * patch->accuracy.error;
    if (patch->lowest < total->lowest) {
        total->lowest = patch->lowest;
        total->lowest_at = patch->lowest_at;
    }
}

/* The number of weights that the axes from this one on make. */
static size_t weights_from(const dk_weight_grid *grid, int axis)
{
    return axis == grid->dim ? 1 : (size_t)grid->nodes.count * weights_from(grid, axis + 1);
}

/* ---- The ladder */

/* One axis's share of the collapse's Jacobian, scaled to integrate to 1. */
static double jacobian(const job *j, int axis, double u)
{
    const int later = j->patch->simplex ? j->grid->dim - 1 - axis : 0;
    return later == 2 ? 3 * (1 - u) * (1 - u) : later == 1 ? 2 * (1 - u) : 1;
}

/* f along the last axis. */
static void sample_line(job *j, const dk_line_rule *rule, double *values)
{
    dk_point points[DK_MAX_GAUSS], ends[2];
    for (int end = 0; end < 2; end++) {
        j->u.x[j->grid->dim - 1] = end;
        ends[end] = dk_patch_at(j->patch, j->patch->simplex ? dk_collapse(j->grid->dim, j->u) : j->u);
    }
    for (int q = 0; q < rule->count; q++)
        points[q] = dk_point_between(ends[0], rule->x[q], ends[1]);
    dk_expr_evaluate(&j->f, (size_t)rule->count, points, values);
    for (int q = 0; q < rule->count; q++) {
        j->largest = DK_MAX(fabs(values[q]), j->largest);
        if (values[q] < j->integral.lowest) {
            j->integral.lowest = values[q];
            j->integral.lowest_at = points[q];
        }
    }
}

static void tensor_rule(job *j, int rung, int axis, double *weights)
{
    const dk_line_rule *rule = &j->grid->ladder[rung];
    const size_t n = (size_t)j->grid->nodes.count, count = (size_t)rule->count, inner = weights_from(j->grid, axis + 1);
    double values[DK_MAX_GAUSS * 144];
    if (axis >= DK_MIN(j->grid->dim - 1, 2))
        sample_line(j, rule, values);
    else
        for (size_t q = 0; q < count; q++) {
            j->u.x[axis] = rule->x[q];
            tensor_rule(j, rung, axis + 1, values + q * inner);
            dk_scale(inner, jacobian(j, axis, rule->x[q]), values + q * inner);
        }
    memset(weights, 0, n * inner * sizeof *weights);
    dk_gemm(n, count, inner, 1, j->grid->transfer[rung], values, weights);
}

static bool climb_ladder(job *j, double noise, double floor)
{
    const size_t count = weights_from(j->grid, 0);
    double previous[DK_MAX_WEIGHTS];
    tensor_rule(j, 0, 0, j->weights);
    for (int rung = 1; rung < DK_RULE_LADDER; rung++) {
        memcpy(previous, j->weights, count * sizeof *previous);
        tensor_rule(j, rung, 0, j->weights);
        double change = 0, size = 0;
        for (size_t i = 0; i < count; i++) {
            change += fabs(previous[i] - j->weights[i]);
            size += fabs(j->weights[i]);
        }
        if (!(change > 1e-9 * j->largest + 4 * noise + floor)) {
            j->integral.accuracy = (dk_accuracy){size, change > 1e-9 * j->largest + floor ? change : 0};
            return true;
        }
    }
    return false;
}

/* ---- The function's own rule */

/* The inverse of dk_collapse. */
static dk_point uncollapse(int dim, dk_point simplex)
{
    double room = 1;
    for (int axis = 0; axis < dim; axis++) {
        const double own = simplex.x[axis];
        simplex.x[axis] = room > 0 ? fmin(own / room, 1) : 0;
        room -= own;
    }
    return simplex;
}

/* Adds the outer product of a vector for each axis. */
static void add_product(const job *j, double factors[3][DK_MAX_NODES])
{
    const size_t n = (size_t)j->grid->nodes.count, dim = (size_t)j->grid->dim;
    for (size_t a = 0; a < (dim > 2 ? n : 1); a++)
        for (size_t b = 0; b < (dim > 1 ? n : 1); b++)
            dk_axpy(n, (dim > 2 ? factors[0][a] : 1) * (dim > 1 ? factors[dim - 2][b] : 1), factors[dim - 1],
                    j->weights + (a * n + b) * n);
}

static void add_line(void *context, size_t count, const dk_point *points, const double *weights, const double *values)
{
    job *j = context;
    const dk_line_rule *nodes = &j->grid->nodes;
    for (size_t q = 0; q < count; q++)
        if (values[q] < j->integral.lowest) {
            j->integral.lowest = values[q];
            j->integral.lowest_at = dk_patch_at(j->patch, points[q]);
        }
    if (dk_max_abs(count, values) == 0)
        return;
    /* A line along an axis of a box is summed along that axis first. */
    int moving = 0, along = 0;
    for (int axis = 0; axis < j->grid->dim; axis++)
        if (points[0].x[axis] != points[count - 1].x[axis]) {
            moving++;
            along = axis;
        }
    const bool aligned = moving == 1 && !j->patch->simplex;
    double factors[3][DK_MAX_NODES] = {{0}}, lagrange[DK_MAX_NODES];
    for (size_t q = 0; q < count; q++) {
        const dk_point u = j->patch->simplex ? uncollapse(j->grid->dim, points[q]) : points[q];
        dk_lagrange(nodes, u.x[along], lagrange);
        dk_axpy((size_t)nodes->count, weights[q] * values[q], lagrange, factors[along]);
        if (aligned && q + 1 < count)
            continue;
        for (int axis = 0; axis < j->grid->dim; axis++)
            if (axis != along)
                dk_lagrange(nodes, u.x[axis], factors[axis]);
        add_product(j, factors);
        memset(factors[along], 0, sizeof factors[along]);
    }
}

dk_integral dk_integrate(const dk_weight_grid *grid, const dk_integrand *integrand, size_t worker,
                         const dk_patch *patch, double *weights)
{
    const dk_outline outline = dk_outline_on(integrand, worker, patch);
    job j = {.grid = grid, .patch = patch, .f = outline.f, .weights = weights, .integral = {.lowest = INFINITY}};
    memset(weights, 0, weights_from(grid, 0) * sizeof *weights);
    if (outline.plain && dk_largest(outline.range) == 0)
        return (dk_integral){.lowest_at = patch->corner[0]};
    if (outline.plain && climb_ladder(&j, outline.noise, dk_integrand_floor(integrand)))
        return j.integral;
    memset(weights, 0, weights_from(grid, 0) * sizeof *weights);
    const dk_rule_sink sink = {.degree = grid->nodes.count - 1, .add = add_line, .context = &j};
    j.integral.accuracy = dk_adapt(integrand, worker, patch, &sink);
    return j.integral;
}
