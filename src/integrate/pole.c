#include "integrate/pole.h"

#include "base/dense.h"

#include <string.h>

/* Adds weights on the nodes of a part of the box, which lies between these shares of the way from the origin. */
static double add_part(const dk_weight_grid *grid, dk_point far, dk_point from, dk_point to, double *part,
                       double *weights)
{
    const size_t n = (size_t)grid->nodes.count, count = (size_t)dk_whole_power((double)n, grid->dim);
    double moved[DK_MAX_WEIGHTS], total = 0;
    for (size_t axis = 0, stride = count / n; axis < (size_t)grid->dim; axis++, stride /= n) {
        double lagrange[DK_MAX_NODES][DK_MAX_NODES];
        for (size_t node = 0; node < n; node++) {
            const double length = to.x[axis] - from.x[axis];
            dk_lagrange(&grid->nodes, (far.x[axis] > 0 ? from.x[axis] : 1 - to.x[axis]) + length * grid->nodes.x[node],
                        lagrange[node]);
        }
        memset(moved, 0, count * sizeof *moved);
        for (size_t i = 0; i < count; i++)
            for (size_t node = i / stride % n, k = 0; k < n; k++)
                moved[i + (k - node) * stride] += lagrange[node][k] * part[i];
        memcpy(part, moved, count * sizeof *part);
    }
    for (size_t i = 0; i < count; i++) {
        weights[i] += part[i];
        total += part[i];
    }
    return total;
}

/* Between `size` and half of it. Returns its share of the mean. */
static double add_shell(const dk_weight_grid *grid, const dk_integrand *integrand, size_t worker, dk_point far,
                        double size, double *weights, dk_accuracy *accuracy)
{
    const double share = dk_whole_power(size / 2, grid->dim);
    double part[DK_MAX_WEIGHTS], total = 0;
    for (unsigned outer = 1; outer < 1u << grid->dim; outer++) {
        dk_point from = {{0}}, to = from, lower = from, upper = from;
        for (int axis = 0; axis < grid->dim; axis++) {
            from.x[axis] = outer >> axis & 1 ? size / 2 : 0;
            to.x[axis] = from.x[axis] + size / 2;
            lower.x[axis] = fmin(from.x[axis] * far.x[axis], to.x[axis] * far.x[axis]);
            upper.x[axis] = fmax(from.x[axis] * far.x[axis], to.x[axis] * far.x[axis]);
        }
        const dk_patch box = dk_box_patch(lower, upper, (1u << grid->dim) - 1);
        const dk_accuracy own = dk_integrate(grid, integrand, worker, &box, part).accuracy;
        *accuracy = (dk_accuracy){accuracy->size + share * own.size, accuracy->error + share * own.error};
        dk_scale((size_t)dk_whole_power(grid->nodes.count, grid->dim), share, part);
        total += add_part(grid, far, from, to, part, weights);
    }
    return total;
}

dk_accuracy dk_integrate_from_pole(const dk_weight_grid *grid, const dk_integrand *integrand, size_t worker,
                                   dk_point far, double *weights)
{
    enum { FEWEST_SHELLS = 12, MOST_SHELLS = 60 };
    const size_t count = (size_t)dk_whole_power(grid->nodes.count, grid->dim);
    dk_accuracy accuracy = {0, 0};
    double shell = 0, rest = 0, change = 0, size = 1;
    memset(weights, 0, count * sizeof *weights);
    for (int k = 0; k < MOST_SHELLS && (k < FEWEST_SHELLS || !(change <= 1e-10 * accuracy.size)); k++, size /= 2) {
        const double next = add_shell(grid, integrand, worker, far, size, weights, &accuracy), expected = rest;
        rest = fabs(next) < fabs(shell) ? next * next / (shell - next) : 0;
        /* The rest is put at the origin, which is off by its size. A shell that is still empty says nothing. */
        change = accuracy.size > 0 ? fabs(next + rest - expected) + size * fabs(rest) : NAN;
        shell = next;
    }
    double last[DK_MAX_WEIGHTS] = {rest};
    add_part(grid, far, (dk_point){{0}}, (dk_point){{0}}, last, weights);
    return (dk_accuracy){accuracy.size + fabs(rest), accuracy.error + (change > 1e-10 * accuracy.size ? change : 0)};
}
