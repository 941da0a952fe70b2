#include "step/transport.h"

#include "base/dense.h"
#include "fem/assemble.h"

#include <string.h>

typedef struct {
    const dk_space *space;
    const dk_low_rank *kernel;
    dk_rule rule;
    double *table, *values, *blocks;
    dk_point *points, *velocity;
} cell_work;

/* sources is [r][dof]; blocks becomes [r][mode][mode]. */
static void integrate_cell(cell_work *w, size_t cell, double *sources)
{
    const dk_space *space = w->space;
    const size_t n = space->modes, count = w->rule.count, rank = w->kernel->rank;
    const dk_cell_map map = dk_map_cell(space->mesh, cell);
    for (size_t q = 0; q < count; q++)
        w->points[q] = dk_to_physical(&map, w->rule.points[q]);
    memset(w->blocks, 0, rank * n * n * sizeof *w->blocks);
    for (size_t r = 0; r < rank; r++) {
        dk_raw_source(w->kernel, r, count, w->points, w->values);
        for (size_t q = 0; q < count; q++)
            dk_axpy(n, w->rule.weights[q] * w->values[q] * space->root_volume[cell], w->table + 4 * n * q,
                    sources + r * space->dofs + cell * n);
        for (int axis = 0; axis < space->dim; axis++) {
            dk_raw_field(w->kernel, r, axis, count, w->points, w->values);
            for (size_t q = 0; q < count; q++)
                w->velocity[q].x[axis] = -w->values[q];
        }
        dk_add_advection(space, &map, &w->rule, w->table, w->velocity, w->blocks + r * n * n);
    }
    dk_reduce_fields(w->kernel, n * n, w->blocks);
}

/* A volume entry's column is first written as r modes + mode, and split into column and factor at the end. */
static dkdg_status add_volume_strips(size_t n, size_t coefficients, const double *blocks, double negligible,
                                     dk_strip_builder *volume)
{
    const size_t h = (size_t)volume->height;
    for (size_t top = 0; top < n; top += h, dk_strips_next(volume))
        for (size_t k = 0; k < coefficients * n; k++) {
            double values[DK_MAX_HEIGHT];
            for (size_t i = 0; i < h; i++)
                values[i] = blocks[(k / n * n + top + i) * n + k % n];
            DK_TRY(dk_strips_add(volume, k, values, negligible));
        }
    return DKDG_OK;
}

/* Each cell has `own` coefficients; or 0, if all share them. */
static dkdg_status split_factors(dk_scope *scope, size_t n, size_t own, dk_strip_builder *volume, dk_strips *strips)
{
    uint32_t *factor;
    DK_NEW(scope, factor, volume->entries + 1);
    for (size_t strip = 0; strip < volume->strips; strip++)
        for (size_t e = volume->start[strip]; e < volume->start[strip + 1]; e++) {
            factor[e] = (uint32_t)(strip * (size_t)volume->height / n * own + volume->column[e] / n);
            volume->column[e] = (uint32_t)(strip * (size_t)volume->height / n * n + volume->column[e] % n);
        }
    *strips = dk_strips_view(volume);
    strips->factor = factor;
    return DKDG_OK;
}

static dkdg_status add_row(dk_strip_builder *builder, size_t first_column, size_t count, const double *values,
                           size_t stride)
{
    for (size_t j = 0; j < count; j++)
        DK_TRY(dk_strips_add(builder, first_column + j, values + j * stride, 0));
    dk_strips_next(builder);
    return DKDG_OK;
}

static dkdg_status build_cell_terms(dk_scope *scope, dk_scope *work, const dk_problem *problem, dk_transport *transport)
{
    const dk_space *space = &problem->space;
    const size_t n = space->modes, rank = problem->interaction.low_rank.rank;
    const int height = dk_strip_height(n);
    cell_work w = {.space = space, .kernel = &problem->interaction.low_rank};
    double *sources;
    DK_TRY(dk_simplex_rule(work, space->dim, 2 * space->degree + (space->dim == 1 ? 9 : 3), &w.rule));
    DK_TRY(dk_tabulate_slopes(work, space, &w.rule, &w.table));
    DK_NEW(work, w.values, w.rule.count);
    DK_NEW(work, w.points, w.rule.count);
    DK_NEW(work, w.velocity, w.rule.count);
    DK_NEW(work, w.blocks, rank * n * n);
    DK_NEW(work, sources, rank * space->dofs);
    dk_strip_builder volume, rows;
    DK_TRY(dk_strips_begin(scope, height, space->dofs / (size_t)height, &volume));
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        integrate_cell(&w, cell, sources);
        DK_TRY(add_volume_strips(n, rank, w.blocks, 0, &volume));
        DK_TRY(dk_poll(scope));
    }
    DK_TRY(split_factors(scope, n, 0, &volume, &transport->volume));
    dk_reduce_sources(w.kernel, space->dofs, sources);
    DK_TRY(dk_strips_begin(scope, 1, rank, &rows));
    for (size_t r = 0; r < rank; r++)
        DK_TRY(add_row(&rows, 0, space->dofs, sources + r * space->dofs, 1));
    transport->sources = dk_strips_view(&rows);
    return DKDG_OK;
}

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

static dkdg_status build_field_terms(dk_scope *scope, dk_scope *work, const dk_problem *problem,
                                     dk_transport *transport)
{
    const dk_space *space = &problem->space;
    const size_t n = space->modes, dim = (size_t)space->dim, own = dim * space->flux_modes,
                 size = space->flux_modes * n * n;
    const int height = dk_strip_height(n);
    dk_matrix gradient;
    dk_strip_builder volume;
    double *advection, *blocks;
    DK_TRY(dk_assemble_gradient(work, space, &gradient));
    const dk_convolution *convolution = problem->interaction.convolution;
    transport->from_sites =
        convolution && convolution->local == 0 && !dk_has_coulomb(problem->settings) && space->lattice;
    dk_matrix sources = gradient;
    if (transport->from_sites)
        DK_TRY(dk_matrix_multiply(work, &gradient, &convolution->embedding, &sources));
    DK_TRY(dk_strips_of(scope, &sources, -1, &transport->sources));
    DK_TRY(tabulate_advection(work, space, &advection));
    DK_NEW(work, blocks, dim * size);
    DK_TRY(dk_strips_begin(scope, height, space->dofs / (size_t)height, &volume));
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        memset(blocks, 0, dim * size * sizeof *blocks);
        for (size_t k = 0; k < dim * dim; k++)
            dk_axpy(size, map.inverse[k % dim][k / dim] / space->root_volume[cell], advection + k % dim * size,
                    blocks + k / dim * size);
        DK_TRY(add_volume_strips(n, own, blocks, 1e-13 * dk_max_abs(dim * size, blocks), &volume));
        DK_TRY(dk_poll_round(scope, cell));
    }
    return split_factors(scope, n, own, &volume, &transport->volume);
}

/* A facet's points: each side's traces, [side][mode], and its half of the weighted normal velocity,
 * [side][coefficient]. */
static void trace_facet(const dk_space *space, const dk_facet_frame *frame, const dk_rule *rule, double *table)
{
    const size_t n = space->modes, m = space->flux_modes, own = (size_t)space->dim * m;
    for (size_t k = 0; k < 2 * rule->count; k++, table += n + own) {
        dk_trace trace;
        dk_trace_at(space, frame, (int)(k % 2), dk_facet_point(frame, rule->points[k / 2]), &trace);
        memcpy(table, trace.value, n * sizeof *table);
        for (size_t r = 0; r < own; r++) {
            const double normal = frame->normal.x[r / m];
            table[n + r] =
                fabs(normal) > 1e-14 ? frame->area * rule->weights[k / 2] * normal * trace.flux[r % m] / 2 : 0;
        }
    }
}

/* speeds becomes [r][point]: the normal velocity times the quadrature weight. */
static void facet_speeds(const dk_low_rank *kernel, const dk_facet_frame *frame, const dk_rule *rule, dk_point *points,
                         double *values, double *speeds)
{
    for (size_t q = 0; q < rule->count; q++)
        points[q] = dk_facet_point(frame, rule->points[q]);
    memset(speeds, 0, kernel->rank * rule->count * sizeof *speeds);
    for (size_t r = 0; r < kernel->rank; r++)
        for (int axis = 0; axis < kernel->mesh->dim; axis++) {
            dk_raw_field(kernel, r, axis, rule->count, points, values);
            for (size_t q = 0; q < rule->count; q++)
                speeds[r * rule->count + q] -= frame->area * rule->weights[q] * frame->normal.x[axis] * values[q];
        }
    dk_reduce_fields(kernel, rule->count, speeds);
}

static dkdg_status scatter_pattern(dk_scope *work, const dk_space *space, size_t points, dk_matrix *scatter)
{
    const dk_mesh *mesh = space->mesh;
    dk_position *positions;
    DK_NEW(work, positions, 2 * mesh->facet_count);
    for (size_t i = 0; i < 2 * mesh->facet_count; i++)
        positions[i] = (dk_position){mesh->facets[i / 2].cell[i % 2], (uint32_t)(i / 2)};
    *scatter = (dk_matrix){
        .block_rows = mesh->cells, .block_columns = mesh->facet_count, .height = space->modes, .width = points};
    return dk_matrix_create(work, 2 * mesh->facet_count, positions, scatter);
}

static dkdg_status build_facet_terms(dk_scope *scope, dk_scope *work, const dk_problem *problem,
                                     dk_transport *transport)
{
    const dk_space *space = &problem->space;
    const dk_mesh *mesh = space->mesh;
    const bool field = dk_has_field(problem);
    const size_t n = space->modes, rank = field ? 0 : problem->interaction.low_rank.rank;
    dk_rule rule;
    dk_matrix scatter;
    dk_strip_builder speeds, traces;
    dk_point *points;
    double *values, *terms, *tables;
    DK_TRY(dk_simplex_rule(work, space->dim - 1, 2 * space->degree + (field ? space->flux_degree : 3), &rule));
    DK_TRY(scatter_pattern(work, space, rule.count, &scatter));
    DK_TRY(dk_strips_begin(scope, 1, mesh->facet_count * rule.count, &speeds));
    DK_TRY(dk_strips_begin(scope, 1, 2 * mesh->facet_count * rule.count, &traces));
    DK_NEW(work, points, rule.count);
    DK_NEW(work, values, rule.count);
    DK_NEW(work, terms, rank * rule.count);
    const size_t own = (size_t)space->dim * space->flux_modes;
    uint32_t seen = 0;
    DK_NEW(work, tables, rule.count * 2 * DK_KINDS * (n + own));
    for (size_t f = 0; f < mesh->facet_count; f++) {
        const dk_facet *facet = &mesh->facets[f];
        double *table = tables + dk_facet_kind(space, facet) * 2 * rule.count * (n + own);
        const bool fresh = dk_is_new_kind(dk_facet_kind(space, facet), &seen);
        if (fresh || !field) {
            const dk_facet_frame frame = dk_frame_facet(space, facet);
            if (fresh)
                trace_facet(space, &frame, &rule, table);
            if (!field)
                facet_speeds(&problem->interaction.low_rank, &frame, &rule, points, values, terms);
        }
        DK_TRY(dk_poll_round(scope, field ? f : 0));
        for (size_t q = 0; q < rule.count; q++) {
            for (size_t side = 0; side < 2; side++, table += n + own) {
                double *block = dk_matrix_block(&scatter, facet->cell[side], f);
                for (size_t r = 0; r < own && field; r++)
                    DK_TRY(dk_strips_add(&speeds, facet->cell[side] * own + r, table + n + r, 0));
                DK_TRY(add_row(&traces, facet->cell[side] * n, n, table, 1));
                for (size_t i = 0; i < n; i++)
                    block[i * rule.count + q] += side ? table[i] : -table[i];
            }
            DK_TRY(add_row(&speeds, 0, rank, terms + q, rule.count));
        }
    }
    transport->speeds = dk_strips_view(&speeds);
    transport->traces = dk_strips_view(&traces);
    return dk_strips_of(scope, &scatter, 1, &transport->scatter);
}

dkdg_status dk_transport_build(dk_scope *scope, const dk_problem *problem, bool gpu, dk_transport *transport)
{
    DK_SCOPE(work, scope);
    DK_TRY((dk_has_field(problem) ? build_field_terms : build_cell_terms)(scope, work, problem, transport));
    DK_TRY(build_facet_terms(scope, work, problem, transport));
    dk_scope_close(work);
    transport->coefficients = transport->sources.strips * (size_t)transport->sources.height;
    return dk_has_coulomb(problem->settings) ? dk_coulomb_build(scope, problem, gpu, &transport->coulomb) : DKDG_OK;
}
