#include "reference/heat_grid.h"

#include "base/dense.h"
#include "base/parallel.h"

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
    dk_integrand *integrand;
    double *weights;
    dk_integral *integrals; /* [panel] */
    int axis[3];            /* the grid's, then any others of f's, which are summed out */
    dk_weight_grid nodes;
} tabulation;

static void weigh_panel(void *context, size_t panel, size_t worker)
{
    const tabulation *t = context;
    const dk_heat_grid *grid = t->grid;
    const int dim = t->nodes.dim;
    dk_patch patch = {.dim = dim};
    double lengths[3], weights[DK_MAX_WEIGHTS];
    for (size_t k = (size_t)dim, rest = panel; k-- > 0;) {
        const size_t count = k < (size_t)grid->dim ? grid->panels : 1;
        lengths[k] = grid->box->size[t->axis[k]] / (double)count;
        patch.corner[0].x[t->axis[k]] = grid->box->origin[t->axis[k]] + lengths[k] * (double)(rest % count);
        rest /= count;
    }
    for (int k = 0; k < dim; k++) {
        patch.corner[k + 1] = patch.corner[0];
        patch.corner[k + 1].x[t->axis[k]] += lengths[k];
    }
    t->integrals[panel] = dk_integrate(&t->nodes, t->integrand, worker, &patch, weights);
    const size_t summed = power(DK_PANEL_NODES, dim - grid->dim);
    const double share = 1 / (double)power(grid->panels, grid->dim);
    for (size_t node = 0; node < power(DK_PANEL_NODES, grid->dim); node++) {
        double sum = 0;
        for (size_t i = 0; i < summed; i++)
            sum += weights[node * summed + i];
        t->weights[point_of(grid, panel, node)] = share * sum;
    }
}

dkdg_status dk_grid_weights(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *weights,
                            double *error)
{
    const size_t panels = power(grid->panels, grid->dim), threads = DK_MIN(grid->threads, 1 + grid->points / 1024);
    tabulation t = {.grid = grid, .weights = weights};
    int dim = 0;
    for (int k = 0; k < 3; k++)
        if (k < grid->dim || f->variables >> grid->axis[k] & 1)
            t.axis[dim++] = grid->axis[k];
    dk_weight_grid_init(&t.nodes, dim, DK_PANEL_NODES);
    DK_SCOPE(work, scope);
    DK_TRY(dk_integrand_create(work, f, size, threads, &t.integrand));
    DK_NEW(work, t.integrals, panels);
    DK_TRY(dk_parallel_polled(work, threads, panels, weigh_panel, &t));
    dk_integral total = {.lowest = INFINITY};
    for (size_t panel = 0; panel < panels; panel++)
        dk_add_integral(&total, 1, &t.integrals[panel]);
    *error = fmax(*error, total.accuracy.error / total.accuracy.size);
    dk_scope_close(work);
    return DKDG_OK;
}

/* The share of its panel that a node stands for. */
static double node_weight(const dk_heat_grid *grid, size_t node)
{
    double weight = 1;
    for (int k = 0; k < grid->dim; k++, node /= DK_PANEL_NODES)
        weight *= grid->nodes.w[node % DK_PANEL_NODES];
    return weight;
}

dkdg_status dk_grid_values(dk_scope *scope, const dk_heat_grid *grid, const dk_expr *f, double size, double *values,
                           double *error)
{
    const size_t panels = power(grid->panels, grid->dim);
    DK_TRY(dk_grid_weights(scope, grid, f, size, values, error));
    for (size_t panel = 0; panel < panels; panel++)
        for (size_t node = 0; node < power(DK_PANEL_NODES, grid->dim); node++)
            values[point_of(grid, panel, node)] *= (double)panels / node_weight(grid, node);
    return DKDG_OK;
}

double dk_grid_lost_square(const dk_heat_grid *grid, const double *f, const double *square, const double *weights)
{
    double total = 0;
    for (size_t panel = 0; panel < power(grid->panels, grid->dim); panel++) {
        double mass = 0, whole = 0, kept = 0;
        for (size_t node = 0; node < power(DK_PANEL_NODES, grid->dim); node++) {
            const size_t point = point_of(grid, panel, node);
            mass += weights[point];
            whole += node_weight(grid, node) * square[point];
            kept += node_weight(grid, node) * f[point] * f[point];
        }
        total += fabs(mass) * fmax((1 - 1e-12) * whole - kept, 0);
    }
    return total;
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

/* The heat kernel along one axis. Unlike a Fourier series it is local, so large values spoil nothing far from them.
 * A wall is a mirror: the line and its image make a circle of twice the length. */
typedef struct {
    const dk_heat_grid *grid;
    size_t circle, count, behind;                     /* panels around it; blocks, which begin so many panels behind */
    double (*blocks)[DK_PANEL_NODES][DK_PANEL_NODES]; /* [panels apart][source node][target node] */
    size_t stride;
    double *values, *lines; /* `lines` has room for a circle for each worker */
} kernel;

/* Adds the Gaussian of this width, in panels, against the polynomials of the panel `apart` from the target's. */
static void add_block(const dk_heat_grid *grid, const dk_line_rule *rule, double apart, double width, double reach,
                      double block[DK_PANEL_NODES][DK_PANEL_NODES])
{
    for (int i = 0; i < DK_PANEL_NODES; i++) {
        const double centre = grid->nodes.x[i] - apart;
        const double from = fmax(-centre / width, -reach), to = fmin((1 - centre) / width, reach),
                     pieces = ceil(to - from);
        for (int piece = 0; piece < pieces; piece++)
            for (int q = 0; q < rule->count; q++) {
                const double z = from + (to - from) * (piece + rule->x[q]) / pieces;
                const double weight =
                    rule->w[q] * fmin(to - from, 1 / width) / pieces * exp(-z * z / 2) / sqrt(2 * M_PI);
                double lagrange[DK_PANEL_NODES];
                dk_lagrange(&grid->nodes, centre + width * z, lagrange);
                for (int j = 0; j < DK_PANEL_NODES; j++)
                    block[j][i] += weight * lagrange[j];
            }
    }
}

/* A Gaussian a few circles wide wraps to a constant, and so does any wider one. */
static double width_in_panels(const dk_heat_grid *grid, int axis, double time)
{
    return fmin(sqrt(2 * time) / grid->box->size[axis], grid->box->periodic[axis] ? 2 : 4) * (double)grid->panels;
}

static dkdg_status build_kernel(dk_scope *scope, int axis, double time, double reach, kernel *k)
{
    const dk_heat_grid *grid = k->grid;
    const dk_line_rule rule = dk_gauss(16, 0);
    const double width = width_in_panels(grid, axis, time);
    const size_t far = (size_t)ceil(reach * width);
    k->circle = grid->box->periodic[axis] ? grid->panels : 2 * grid->panels;
    k->count = DK_MIN(2 * far + 1, k->circle);
    k->behind = far % k->circle;
    DK_NEW(scope, k->blocks, k->count);
    for (size_t place = 0; place <= 2 * far; place++)
        add_block(grid, &rule, (double)place - (double)far, width, reach, k->blocks[place % k->circle]);
    return DKDG_OK;
}

static void diffuse_line(void *context, size_t index, size_t worker)
{
    const kernel *k = context;
    const size_t n = k->grid->line, around = k->circle * DK_PANEL_NODES;
    double *first = k->values + index / k->stride * k->stride * n + index % k->stride,
           *line = k->lines + worker * around;
    for (size_t i = 0; i < around; i++)
        line[i] = i < n ? first[i * k->stride] : line[around - 1 - i];
    for (size_t panel = 0; panel < k->grid->panels; panel++) {
        double sum[DK_PANEL_NODES] = {0};
        size_t source = (panel + k->circle - k->behind) % k->circle;
        for (size_t b = 0; b < k->count; b++, source = source + 1 == k->circle ? 0 : source + 1)
            dk_gemm(1, DK_PANEL_NODES, DK_PANEL_NODES, 1, line + source * DK_PANEL_NODES, (const double *)k->blocks[b],
                    sum);
        for (size_t i = 0; i < DK_PANEL_NODES; i++)
            first[(panel * DK_PANEL_NODES + i) * k->stride] = sum[i];
    }
}

dkdg_status dk_grid_diffuse(dk_scope *scope, const dk_heat_grid *grid, double time, double typical, double *values)
{
    const double reach = fmin(sqrt(2 * (42 + log(fmax(dk_max_abs(grid->points, values) / typical, 1)))), 38);
    const size_t lines = grid->points / grid->line, threads = DK_MIN(grid->threads, 1 + lines / 64);
    for (int d = 0; d < grid->dim; d++) {
        DK_SCOPE(work, scope);
        kernel k = {.grid = grid, .stride = power(grid->line, grid->dim - 1 - d), .values = values};
        DK_TRY(build_kernel(work, grid->axis[d], time, reach, &k));
        DK_NEW(work, k.lines, threads * k.circle * DK_PANEL_NODES);
        DK_TRY(dk_parallel_polled(work, threads, lines, diffuse_line, &k));
        dk_scope_close(work);
    }
    return DKDG_OK;
}

double dk_grid_diffusion_work(const dk_heat_grid *grid, double time)
{
    double work = 0;
    for (int d = 0; d < grid->dim; d++)
        work += fmin(20 * width_in_panels(grid, grid->axis[d], time) + 3, 2 * (double)grid->panels) * DK_PANEL_NODES *
                (double)grid->points;
    /* A single line cannot be shared out, or interrupted. */
    return grid->dim == 1 ? 100 * work : work;
}
