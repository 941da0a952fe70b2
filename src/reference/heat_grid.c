#include "reference/heat_grid.h"

#include "base/dense.h"
#include "base/machine.h"

#include <string.h>

static size_t power(size_t base, int exponent)
{
    return exponent > 0 ? base * power(base, exponent - 1) : 1;
}

dk_heat_grid dk_heat_grid_of(const dk_domain *box, unsigned variables, size_t panels, size_t threads)
{
    dk_heat_grid grid = {.box = box,
                         .panels = panels,
                         .line = panels * DK_PANEL_NODES,
                         .threads = threads,
                         .nodes = dk_gauss(DK_PANEL_NODES, 0)};
    variables = variables ? variables : 1;
    for (int axis = 0, last = 2; axis < 3; axis++)
        grid.axis[variables >> axis & 1 ? grid.dim++ : last--] = axis;
    grid.points = power(grid.line, grid.dim);
    return grid;
}

/* The place of a panel's node; both are numbered with the first axis slowest. */
static size_t point_of(const dk_heat_grid *grid, size_t panel, size_t node)
{
    size_t point = 0, stride = 1;
    for (int k = 0; k < grid->dim; k++, stride *= grid->line, panel /= grid->panels, node /= DK_PANEL_NODES)
        point += (panel % grid->panels * DK_PANEL_NODES + node % DK_PANEL_NODES) * stride;
    return point;
}

typedef struct {
    const dk_heat_grid *grid;
    const dk_expr *f;
    double size, *weights;
    int axis[3]; /* the grid's, then any others of f's, which are summed out */
    dk_integrator integrator;
} tabulation;

static void weigh_panel(void *context, size_t panel, size_t worker)
{
    (void)worker;
    const tabulation *t = context;
    const dk_heat_grid *grid = t->grid;
    const int dim = t->integrator.dim, hidden = dim - grid->dim;
    const size_t layers = power(grid->panels, hidden), summed = power(DK_PANEL_NODES, hidden);
    const double share = 1 / (double)power(grid->panels, dim);
    for (size_t layer = 0; layer < layers; layer++) {
        dk_cell_map map = {.dim = dim};
        size_t rest = panel * layers + layer;
        for (int k = dim - 1; k >= 0; k--, rest /= grid->panels) {
            const int axis = t->axis[k];
            map.jacobian[axis][k] = grid->box->size[axis] / (double)grid->panels;
            map.origin.x[axis] = grid->box->origin[axis] + map.jacobian[axis][k] * (double)(rest % grid->panels);
        }
        double weights[DK_MAX_WEIGHTS];
        dk_integrate(&t->integrator, &map, t->f, t->size, weights);
        for (size_t i = 0; i < power(DK_PANEL_NODES, dim); i++)
            t->weights[point_of(grid, panel, i / summed)] += share * weights[i];
    }
}

dkdg_status dk_grid_weights(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *weights)
{
    tabulation t = {.grid = grid, .f = f, .size = size, .weights = weights};
    int dim = 0;
    for (int k = 0; k < 3; k++)
        if (k < grid->dim || f->variables >> grid->axis[k] & 1)
            t.axis[dim++] = grid->axis[k];
    dk_integrator_init(&t.integrator, dim, false, DK_PANEL_NODES);
    memset(weights, 0, grid->points * sizeof *weights);
    dk_parallel_for(grid->threads, power(grid->panels, grid->dim), weigh_panel, &t);
    return dk_progress(scope, 1, -1);
}

static double line_weight(const dk_heat_grid *grid, size_t i)
{
    return grid->nodes.w[i % DK_PANEL_NODES] / (double)grid->panels;
}

dkdg_status dk_grid_values(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *values)
{
    DK_TRY(dk_grid_weights(scope, grid, f, size, values));
    for (size_t point = 0; point < grid->points; point++)
        for (size_t k = 0, rest = point; k < (size_t)grid->dim; k++, rest /= grid->line)
            values[point] /= line_weight(grid, rest);
    return DKDG_OK;
}

void dk_grid_add_point(const dk_heat_grid *grid, dk_point point, double weight, double *weights)
{
    /* Axes are right-aligned in three slots, so that the last is contiguous. */
    double lagrange[3][DK_PANEL_NODES] = {{1}, {1}, {1}};
    size_t count[3] = {1, 1, 1}, first = 0;
    for (int k = 0; k < grid->dim; k++) {
        const int axis = grid->axis[k], slot = k + 3 - grid->dim;
        const double at = (point.x[axis] - grid->box->origin[axis]) / grid->box->size[axis] * (double)grid->panels;
        const double panel = fmin(fmax(floor(at), 0), (double)grid->panels - 1);
        dk_lagrange(&grid->nodes, at - panel, lagrange[slot]);
        count[slot] = DK_PANEL_NODES;
        first = first * grid->line + (size_t)panel * DK_PANEL_NODES;
    }
    for (size_t i = 0; i < count[0]; i++)
        for (size_t j = 0; j < count[1]; j++)
            dk_axpy(DK_PANEL_NODES, weight * lagrange[0][i] * lagrange[1][j], lagrange[2],
                    weights + first + (i * grid->line + j) * grid->line);
}

/* The eigenfunctions along one axis, orthonormal in the mean: cosines between walls, cosines and sines on a circle. */
typedef struct {
    size_t count;
    double *shape; /* [mode][point] */
    double *decay; /* [mode], and one more for the first mode left out */
} modes;

/* Panels of eight points integrate a wave well up to one period a panel. */
static dkdg_status list_modes(dk_scope *scope, const dk_heat_grid *grid, int axis, double time, modes *m)
{
    const bool periodic = grid->box->periodic[axis];
    const double length = grid->box->size[axis], negligible = 40;
    m->count = 1 + 2 * (size_t)fmin((double)grid->panels, ceil(sqrt(negligible / time) * length / (2 * M_PI)));
    DK_NEW(scope, m->shape, m->count * grid->line);
    DK_NEW(scope, m->decay, m->count + 1);
    for (size_t k = 0; k <= m->count; k++) {
        const double wavenumber = M_PI * (double)(periodic ? k + k % 2 : k), phase = periodic && k % 2 ? M_PI / 2 : 0;
        m->decay[k] = exp(-time * pow(wavenumber / length, 2));
        for (size_t i = 0; k < m->count && i < grid->line; i++) {
            const size_t panel = i / DK_PANEL_NODES;
            const double x = ((double)panel + grid->nodes.x[i % DK_PANEL_NODES]) / (double)grid->panels;
            m->shape[k * grid->line + i] = k ? M_SQRT2 * cos(wavenumber * x - phase) : 1;
        }
    }
    return DKDG_OK;
}

dkdg_status dk_grid_diffuse(dk_scope *scope, const dk_heat_grid *grid, double time, double *values, double *lost)
{
    for (int k = 0; k < grid->dim; k++) {
        DK_SCOPE(work, scope);
        const size_t n = grid->line, stride = power(n, grid->dim - 1 - k);
        modes m;
        double *line, *coefficients, before = 0, kept = 0;
        DK_TRY(list_modes(work, grid, grid->axis[k], time, &m));
        DK_NEW(work, line, n);
        DK_NEW(work, coefficients, m.count);
        for (size_t index = 0; index < grid->points / n; index++) {
            double *first = values + index / stride * stride * n + index % stride;
            for (size_t i = 0; i < n; i++) {
                line[i] = line_weight(grid, i) * first[i * stride];
                before += line[i] * first[i * stride];
            }
            dk_gemv(m.count, n, m.shape, line, coefficients);
            kept += dk_dot(m.count, coefficients, coefficients);
            memset(line, 0, n * sizeof *line);
            for (size_t mode = 0; mode < m.count; mode++)
                dk_axpy(n, m.decay[mode] * coefficients[mode], m.shape + mode * n, line);
            for (size_t i = 0; i < n; i++)
                first[i * stride] = line[i];
        }
        /* Rounding noise, all that an earlier axis may have left, is never resolved and does not matter. */
        if (before > 1e-24 * (double)grid->points)
            *lost = fmax(*lost, (1 - kept / before) * m.decay[m.count] * m.decay[m.count]);
        dk_scope_close(work);
    }
    return dk_progress(scope, 1, -1);
}
