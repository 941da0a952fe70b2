/* The volume term: for each coefficient of the velocity, the integrals of (u b, grad v) over each cell. */
#include "step/transport_parts.h"

#include "base/dense.h"

#include <string.h>

typedef struct {
    const dk_transport_builder *b;
    const dk_space *space;
    size_t own; /* a cell's coefficients of the field */
    dk_rule rule;
    double *table, *values, *advection;
    dk_point *points, *velocity;
    dk_matrix flow;
    double *blocks; /* [the field's, the low-rank terms', the flow's][mode][mode] */
    dk_strip_builder volume;
    uint32_t *factors;
} cell_work;

/* (f_r e_j, slope of e_i along an axis) on the unit simplex, as [axis][r][i][j]. */
static dkdg_status tabulate_advection(dk_scope *work, const dk_space *space, double **advection)
{
    const size_t n = space->modes, m = space->flux_modes;
    dk_rule rule;
    double *table, *flux;
    DK_TRY(dk_simplex_rule(work, space->dim, 2 * space->degree + space->flux_degree - 1, &rule));
    DK_TRY(dk_tabulate_slopes(work, space, &rule, &table));
    DK_TRY(dk_basis_table(work, space->dim, space->flux_degree, rule.count, rule.points, &flux));
    DK_NEW(work, *advection, (size_t)space->dim * m * n * n);
    for (size_t q = 0; q < rule.count; q++)
        for (size_t k = 0; k < (size_t)space->dim * m; k++)
            dk_outer(n, n, rule.weights[q] * flux[q * m + k % m], table + (4 * q + 1 + k / m) * n, table + 4 * q * n,
                     *advection + k * n * n);
    return DKDG_OK;
}

static void integrate_field(const cell_work *w, const dk_cell_map *map, size_t cell)
{
    const size_t dim = (size_t)w->space->dim, size = w->own / dim * w->space->modes * w->space->modes;
    for (size_t k = 0; k < dim * dim; k++)
        dk_axpy(size, map->inverse[k % dim][k / dim] / w->space->root_volume[cell], w->advection + k % dim * size,
                w->blocks + k / dim * size);
}

static void integrate_terms(const cell_work *w, const dk_cell_map *map, const dk_low_rank *kernel, double *blocks)
{
    const size_t n = w->space->modes, count = w->rule.count;
    for (size_t q = 0; q < count; q++)
        w->points[q] = dk_to_physical(map, w->rule.points[q]);
    for (size_t r = 0; r < kernel->rank; r++) {
        for (int axis = 0; axis < w->space->dim; axis++) {
            dk_raw_field(kernel, r, axis, count, w->points, w->values);
            for (size_t q = 0; q < count; q++)
                w->velocity[q].x[axis] = -w->values[q];
        }
        dk_add_advection(w->space, map, &w->rule, w->table, w->velocity, blocks + r * n * n);
    }
    dk_reduce_fields(kernel, n * n, blocks);
}

static void integrate_cell(const cell_work *w, size_t cell)
{
    const dk_problem *problem = w->b->problem;
    const size_t size = w->space->modes * w->space->modes;
    const dk_cell_map map = dk_map_cell(w->space->mesh, cell);
    double *blocks = w->blocks + w->own * size;
    memset(w->blocks, 0, (w->own + w->b->rank + w->b->flows) * size * sizeof *w->blocks);
    if (w->own)
        integrate_field(w, &map, cell);
    for (size_t k = 0; k < problem->settings->kernel_count; k++)
        if (dk_felt_rank(problem, w->b->species, k)) {
            integrate_terms(w, &map, &problem->interactions[k].low_rank, blocks);
            blocks += problem->interactions[k].low_rank.rank * size;
        }
    if (w->b->flows)
        dk_axpy(size, -1, dk_matrix_entry(&w->flow, cell), blocks);
}

static dkdg_status add_strips(cell_work *w, size_t cell)
{
    const size_t n = w->space->modes, h = (size_t)w->volume.height, count = w->own + w->b->rank + w->b->flows;
    const double rounding = 1e-13 * dk_max_abs(w->own * n * n, w->blocks);
    DK_RESERVE(w->b->scope, w->factors, w->volume.entries + count * n * n / h + 1);
    for (size_t top = 0; top < n; top += h, dk_strips_next(&w->volume))
        for (size_t k = 0; k < count * n; k++) {
            const size_t r = k / n;
            double values[DK_MAX_HEIGHT];
            for (size_t i = 0; i < h; i++)
                values[i] = w->blocks[(r * n + top + i) * n + k % n];
            w->factors[w->volume.entries] = (uint32_t)(r < w->own ? cell * w->own + r : w->b->field + r - w->own);
            DK_TRY(dk_strips_add(&w->volume, cell * n + k % n, values, r < w->own ? rounding : 0));
        }
    return DKDG_OK;
}

static dkdg_status integrate_flow(cell_work *w)
{
    const dk_transport_builder *b = w->b;
    const dk_mesh *mesh = w->space->mesh;
    DK_TRY(dk_matrix_identity(b->work, mesh->cells, w->space->modes, &w->flow));
    dk_matrix_scale(&w->flow, 0);
    for (size_t cell = 0; cell < mesh->cells; cell++)
        b->transport->flow_speed = fmax(b->transport->flow_speed,
                                        b->problem->populations[b->species].forces.cells[cell].peclet * b->flow.size /
                                            dk_longest_edge(mesh->dim + 1, dk_cell_vertices(mesh, cell)));
    return dk_add_flow_in_cells(b->work, w->space, &b->flow, &w->flow);
}

dkdg_status dk_build_cell_transport(const dk_transport_builder *b)
{
    const dk_space *space = &b->problem->space;
    const size_t n = space->modes;
    const int height = dk_strip_height(n);
    cell_work w = {b, space, .own = b->field / space->mesh->cells};
    if (b->field)
        DK_TRY(tabulate_advection(b->work, space, &w.advection));
    if (b->rank) {
        DK_TRY(dk_low_rank_rule(b->work, space, &w.rule));
        DK_TRY(dk_tabulate_slopes(b->work, space, &w.rule, &w.table));
        DK_NEW(b->work, w.values, w.rule.count);
        DK_NEW(b->work, w.points, w.rule.count);
        DK_NEW(b->work, w.velocity, w.rule.count);
    }
    if (b->flows)
        DK_TRY(integrate_flow(&w));
    DK_NEW(b->work, w.blocks, (w.own + b->rank + b->flows) * n * n);
    DK_TRY(dk_strips_begin(b->scope, height, space->dofs / (size_t)height, &w.volume));
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        integrate_cell(&w, cell);
        DK_TRY(add_strips(&w, cell));
        DK_TRY(dk_poll_round(b->scope, b->rank ? 0 : cell));
    }
    b->transport->volume = dk_strips_view(&w.volume);
    b->transport->volume.factor = w.factors;
    return DKDG_OK;
}
