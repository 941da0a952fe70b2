/* Smooth patches take a ladder of tensor rules. The others are integrated one axis inside another, with each line cut
 * at the function's breaks and then bisected where its error is worst (after Saye, 2015). */
#include "fem/integrate.h"

#include "base/dense.h"
#include "fem/breaks.h"

#include <string.h>

enum { MAX_SPLITS = 200 };

typedef struct {
    const dk_integrator *rules;
    const dk_cell_map *map;
    const dk_expr *f;
    double size; /* the largest value seen, or a share of the largest anywhere */
    double noise[DK_EXPR_MAX_SWITCHES];
    dk_point u; /* in the cube; outer axes hold their current values */
} patch;

/* Gauss-Radau, with its fixed node just inside one end, where a function may jump. */
static dk_line_rule radau(int count, bool at_start)
{
    dk_line_rule rule = dk_gauss(count - 1, 1);
    double rest = 1;
    for (int q = 0; q < count - 1; q++) {
        rule.w[q] /= 2 * (1 - rule.x[q]);
        rest -= rule.w[q];
    }
    rule.x[rule.count] = 1 - 1e-12;
    rule.w[rule.count++] = rest;
    for (int q = 0; at_start && q < count; q++)
        rule.x[q] = 1 - rule.x[q];
    return rule;
}

void dk_integrator_init(dk_integrator *integrator, int dim, bool simplex, int nodes)
{
    static const int extra[3][DK_RULE_LADDER] = {{8, 10, 12, 16, 22}, {2, 3, 5, 8, 14}, {1, 2, 4, 6, 10}};
    *integrator = (dk_integrator){.dim = dim, .simplex = simplex, .nodes = dk_gauss(nodes, 0)};
    for (int fine = 0; fine < 2; fine++)
        integrator->radau[fine] = radau(nodes + extra[dim - 1][1 + fine], fine);
    for (int k = 0; k < DK_RULE_LADDER; k++) {
        const dk_line_rule rule = integrator->ladder[k] = dk_gauss(nodes + extra[dim - 1][k], 0);
        for (int q = 0; q < rule.count; q++) {
            double lagrange[DK_MAX_NODES];
            dk_lagrange(&integrator->nodes, rule.x[q], lagrange);
            for (int i = 0; i < nodes; i++)
                integrator->transfer[k][i * rule.count + q] = rule.w[q] * lagrange[i];
        }
    }
}

static dk_point place(const patch *p, dk_point u)
{
    return dk_to_physical(p->map, p->rules->simplex ? dk_collapse(p->rules->dim, u) : u);
}

/* One axis's share of the collapse's Jacobian, scaled to integrate to 1. */
static double jacobian(const patch *p, int axis, double u)
{
    const int later = p->rules->simplex ? p->rules->dim - 1 - axis : 0;
    return later == 2 ? 3 * (1 - u) * (1 - u) : later == 1 ? 2 * (1 - u) : 1;
}

/* The number of weights that the axes from this one on make. */
static size_t weights_from(const patch *p, int axis)
{
    return axis == p->rules->dim ? 1 : (size_t)p->rules->nodes.count * weights_from(p, axis + 1);
}

/* f along the last axis, at from + length x. */
static void sample_line(patch *p, const dk_line_rule *rule, double from, double length, double *values)
{
    dk_point points[DK_MAX_GAUSS], ends[2];
    for (int end = 0; end < 2; end++) {
        p->u.x[p->rules->dim - 1] = from + end * length;
        ends[end] = place(p, p->u);
    }
    for (int q = 0; q < rule->count; q++)
        points[q] = dk_point_add(ends[0], rule->x[q], dk_point_add(ends[1], -1, ends[0]));
    dk_expr_evaluate(p->f, (size_t)rule->count, points, values);
    p->size = fmax(p->size, dk_max_abs((size_t)rule->count, values));
}

static void tensor_rule(patch *p, int rung, int axis, double *weights)
{
    const dk_line_rule *rule = &p->rules->ladder[rung];
    const size_t n = (size_t)p->rules->nodes.count, count = (size_t)rule->count, inner = weights_from(p, axis + 1);
    double values[DK_MAX_GAUSS * 64];
    if (axis >= DK_MIN(p->rules->dim - 1, 2))
        sample_line(p, rule, 0, 1, values);
    else
        for (size_t q = 0; q < count; q++) {
            p->u.x[axis] = rule->x[q];
            tensor_rule(p, rung, axis + 1, values + q * inner);
            dk_scale(inner, jacobian(p, axis, rule->x[q]), values + q * inner);
        }
    memset(weights, 0, n * inner * sizeof *weights);
    dk_gemm(n, count, inner, 1, p->rules->transfer[rung], values, weights);
}

static double distance_between(size_t count, const double *a, const double *b)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += fabs(a[i] - b[i]);
    return sum;
}

/* Breaks along one axis, on the lines whose later axes take `samples` even values each. */
static void breaks_along(const patch *p, int axis, int first_free, int samples, dk_breaks *breaks)
{
    int lines = 1;
    for (int other = first_free; other < p->rules->dim; other++)
        lines *= other == axis ? 1 : samples;
    for (int line = 0; line < lines; line++) {
        dk_point from = p->u;
        for (int other = first_free, rest = line; other < p->rules->dim; other++)
            if (other != axis) {
                from.x[other] = rest % samples / (samples - 1.0);
                rest /= samples;
            }
        dk_point to = from;
        from.x[axis] = 0;
        to.x[axis] = 1;
        dk_find_breaks(p->f, place(p, from), place(p, to), p->noise, breaks);
    }
}

static double nested(patch *p, int axis, double *weights);

typedef struct {
    double from, length, error;
} piece;

/* weights += factor times one rule's result on the piece. Returns the inner integrals' error. */
static double add_rule(patch *p, int axis, int fine, const piece *part, double factor, double *weights)
{
    const bool last = axis == p->rules->dim - 1;
    const dk_line_rule *rule = last ? &p->rules->ladder[1 + fine] : &p->rules->radau[fine];
    const size_t inner = weights_from(p, axis + 1);
    double values[DK_MAX_GAUSS * 2], lagrange[DK_MAX_NODES], error = 0;
    if (last)
        sample_line(p, rule, part->from, part->length, values);
    for (int q = 0; q < rule->count; q++) {
        const double u = part->from + part->length * rule->x[q],
                     weight = part->length * rule->w[q] * jacobian(p, axis, u);
        p->u.x[axis] = u;
        if (!last)
            error += weight * nested(p, axis + 1, values);
        dk_lagrange(&p->rules->nodes, u, lagrange);
        dk_outer((size_t)p->rules->nodes.count, inner, factor * weight, lagrange, last ? values + q : values, weights);
    }
    return error;
}

enum { COARSE, FINE };

static double add_piece(patch *p, int axis, piece *part, double *weights)
{
    const size_t count = weights_from(p, axis);
    double coarse[DK_MAX_WEIGHTS], fine[DK_MAX_WEIGHTS];
    memset(coarse, 0, count * sizeof *coarse);
    memset(fine, 0, count * sizeof *fine);
    add_rule(p, axis, COARSE, part, 1, coarse);
    const double inner_error = add_rule(p, axis, FINE, part, 1, fine);
    part->error = distance_between(count, coarse, fine);
    dk_axpy(count, 1, fine, weights);
    return inner_error;
}

static double nested(patch *p, int axis, double *weights)
{
    /* The work is the product over the axes, so higher dimensions get fewer splits and a looser goal. */
    static const int most_splits[] = {MAX_SPLITS, 40, 4};
    static const double goal[] = {1e-12, 1e-10, 1e-7};
    const int dim = p->rules->dim;
    dk_breaks breaks;
    breaks.count = 0;
    breaks_along(p, axis, axis, 2, &breaks);
    memset(weights, 0, weights_from(p, axis) * sizeof *weights);

    piece pieces[DK_MAX_BREAKS + 1 + MAX_SPLITS];
    int count = 0;
    double inner_error = 0;
    for (double from = 0; count <= breaks.count; from += pieces[count++].length) {
        pieces[count] = (piece){from, (count < breaks.count ? breaks.at[count] : 1) - from, 0};
        inner_error += add_piece(p, axis, &pieces[count], weights);
    }
    for (int splits = 0;; splits++, count++) {
        piece *worst = pieces;
        double error = 0;
        for (int k = 0; k < count; k++) {
            error += pieces[k].error;
            worst = pieces[k].error > worst->error ? &pieces[k] : worst;
        }
        if (!(error > goal[dim - 1] * p->size) || splits == most_splits[dim - 1])
            return error + fmax(inner_error, 0);
        inner_error -= add_rule(p, axis, FINE, worst, -1, weights);
        worst->length /= 2;
        pieces[count] = (piece){worst->from + worst->length, worst->length, 0};
        inner_error += add_piece(p, axis, worst, weights) + add_piece(p, axis, &pieces[count], weights);
    }
}

static bool is_cut(patch *p)
{
    if (!p->f->switches)
        return false;
    for (unsigned corner = 0; corner < 1u << p->rules->dim; corner++) {
        double levels[DK_EXPR_MAX_SWITCHES];
        dk_expr_switches(p->f, place(p, (dk_point){{corner & 1, corner >> 1 & 1, corner >> 2}}), levels);
        for (int k = 0; k < p->f->switches; k++)
            p->noise[k] = fmax(p->noise[k], isfinite(levels[k]) ? 1e-12 * fabs(levels[k]) : 0);
    }
    dk_breaks breaks;
    breaks.count = 0;
    for (int axis = 0; axis < p->rules->dim && !breaks.count; axis++)
        breaks_along(p, axis, 0, 3, &breaks);
    return breaks.count > 0;
}

double dk_integrate(const dk_integrator *integrator, const dk_cell_map *map, const dk_expr *f, double size,
                    double *weights)
{
    patch p = {.rules = integrator, .map = map, .f = f, .size = 0.01 * size};
    const size_t count = weights_from(&p, 0);
    if (!is_cut(&p)) {
        double previous[DK_MAX_WEIGHTS];
        tensor_rule(&p, 0, 0, weights);
        for (int rung = 1; rung < DK_RULE_LADDER; rung++) {
            memcpy(previous, weights, count * sizeof *weights);
            tensor_rule(&p, rung, 0, weights);
            if (!(distance_between(count, previous, weights) > 1e-9 * p.size))
                return 0;
        }
    }
    return nested(&p, 0, weights);
}
