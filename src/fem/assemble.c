#include "fem/assemble.h"

#include "base/dense.h"

#include <string.h>

/* Each cell with itself and with its neighbours. */
static dkdg_status neighbour_pattern(dk_scope *scope, const dk_space *space, size_t height, dk_matrix *matrix)
{
    const dk_mesh *mesh = space->mesh;
    DK_SCOPE(work, scope);
    dk_position *positions;
    size_t count = 0;
    DK_NEW(work, positions, mesh->cells + 2 * mesh->facet_count);
    for (uint32_t cell = 0; cell < mesh->cells; cell++)
        positions[count++] = (dk_position){cell, cell};
    for (size_t f = 0; f < mesh->facet_count; f++)
        for (int s = 0; s < 2; s++)
            positions[count++] = (dk_position){mesh->facets[f].cell[s], mesh->facets[f].cell[1 - s]};
    *matrix =
        (dk_matrix){.block_rows = mesh->cells, .block_columns = mesh->cells, .height = height, .width = space->modes};
    DK_TRY(dk_matrix_create(scope, count, positions, matrix));
    dk_scope_close(work);
    return DKDG_OK;
}

void dk_tabulate_point(const dk_space *space, dk_point point, double *row)
{
    const size_t n = space->modes;
    dk_point gradients[DK_MAX_MODES];
    dk_basis_at(space->dim, space->degree, point, row, gradients);
    for (size_t i = 0; i < 3 * n; i++)
        row[n + i] = gradients[i % n].x[i / n];
}

dkdg_status dk_tabulate_slopes(dk_scope *scope, const dk_space *space, const dk_rule *rule, double **table)
{
    const size_t n = space->modes;
    DK_NEW(scope, *table, rule->count * 4 * n);
    for (size_t q = 0; q < rule->count; q++)
        dk_tabulate_point(space, rule->points[q], *table + q * 4 * n);
    return DKDG_OK;
}

/* A jump is the first side's value less the second's. */
static const double jump_sign[2] = {1, -1};

void dk_visit_points(dk_facet_visit *at, size_t count, const dk_point *points, const double *weights,
                     dk_facet_term term, const void *context)
{
    for (size_t q = 0; q < count; q++) {
        at->point = dk_facet_point(&at->frame, points[q]);
        at->weight = at->frame.area * weights[q];
        for (int side = 0; side < 2; side++)
            dk_trace_at(at->space, &at->frame, side, at->point, &at->trace[side]);
        term(at, context);
    }
}

static dkdg_status add_facet_terms(dk_scope *scope, const dk_space *space, int degree, dk_matrix *matrix,
                                   dk_facet_term term, const void *context)
{
    dk_rule rule;
    DK_TRY(dk_simplex_rule(scope, space->dim - 1, degree, &rule));
    const size_t size = matrix->height * matrix->width;
    dk_facet_visit at = {.space = space};
    uint32_t seen = 0;
    double *blocks;
    DK_NEW(scope, blocks, size * 4 * DK_KINDS);
    for (size_t f = 0; f < space->mesh->facet_count; f++) {
        const dk_facet *facet = &space->mesh->facets[f];
        const size_t kind = dk_facet_kind(space, facet);
        for (size_t k = 0; k < 4; k++)
            at.blocks[k / 2][k % 2] = blocks + (4 * kind + k) * size;
        if (dk_is_new_kind(kind, &seen)) {
            memset(at.blocks[0][0], 0, 4 * size * sizeof *blocks);
            at.frame = dk_frame_facet(space, facet);
            dk_visit_points(&at, rule.count, rule.points, rule.weights, term, context);
        }
        for (size_t k = 0; k < 4; k++)
            dk_axpy(size, 1, at.blocks[k / 2][k % 2], dk_matrix_block(matrix, facet->cell[k / 2], facet->cell[k % 2]));
        DK_TRY(dk_poll_round(scope, f));
    }
    return DKDG_OK;
}

/* Before the facets' terms, a cell's own block is that of the first of its kind. Returns false for that one. */
static bool copy_own_block(const dk_space *space, size_t cell, const double *firsts[DK_KINDS], dk_matrix *matrix)
{
    const size_t kind = dk_cell_kind(space, cell);
    double *block = dk_matrix_block(matrix, cell, cell);
    if (kind != DK_OWN_KIND && firsts[kind])
        return memcpy(block, firsts[kind], matrix->height * matrix->width * sizeof *block);
    firsts[kind] = block;
    return false;
}

/* Twice what the trace inequality asks for, on any mesh. */
static double automatic_tau(const dk_space *space, const dk_facet_frame *frame)
{
    const double p = space->degree, d = space->dim;
    return p * (p + d - 1) * (d + 1) / (2 * d) * frame->area * (1 / frame->map[0].volume + 1 / frame->map[1].volume);
}

static double facet_size(int dim, const dk_facet_frame *frame)
{
    return dim == 1 ? (frame->map[0].volume + frame->map[1].volume) / 2 : dk_longest_edge(dim, frame->vertices);
}

double dk_safe_penalty(const dk_space *space)
{
    double penalty = 0;
    for (size_t f = 0; f < space->mesh->facet_count; f++) {
        const dk_facet_frame frame = dk_frame_facet(space, &space->mesh->facets[f]);
        penalty = fmax(penalty, automatic_tau(space, &frame) / 2 * facet_size(space->dim, &frame));
    }
    return penalty;
}

double dk_penalty_on(const dk_space *space, const dk_facet_frame *frame, double penalty)
{
    return penalty > 0 ? penalty / facet_size(space->dim, frame) : automatic_tau(space, frame);
}

static void penalty_term(const dk_facet_visit *at, const void *context)
{
    const double tau = dk_penalty_on(at->space, &at->frame, *(const double *)context);
    const size_t n = at->space->modes;
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++) {
            const dk_trace *v = &at->trace[i], *u = &at->trace[j];
            double *block = at->blocks[i][j];
            dk_outer(n, n, at->weight * tau * jump_sign[i] * jump_sign[j], v->value, u->value, block);
            dk_outer(n, n, -at->weight * jump_sign[j] / 2, v->normal_slope, u->value, block);
            dk_outer(n, n, -at->weight * jump_sign[i] / 2, v->value, u->normal_slope, block);
        }
}

dkdg_status dk_assemble_diffusion(dk_scope *scope, const dk_space *space, double penalty, dk_matrix *a)
{
    const size_t n = space->modes, dim = (size_t)space->dim;
    dk_rule rule;
    double *table, *stiffness; /* [axis][axis][mode][mode], on the unit simplex */
    DK_TRY(neighbour_pattern(scope, space, n, a));
    DK_TRY(dk_simplex_rule(scope, space->dim, 2 * space->degree, &rule));
    DK_TRY(dk_tabulate_slopes(scope, space, &rule, &table));
    DK_NEW(scope, stiffness, dim * dim * n * n);
    for (size_t q = 0; q < rule.count; q++)
        for (size_t k = 0; k < dim * dim; k++)
            dk_outer(n, n, rule.weights[q], table + (4 * q + 1 + k / dim) * n, table + (4 * q + 1 + k % dim) * n,
                     stiffness + k * n * n);
    const double *firsts[DK_KINDS] = {NULL};
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        if (copy_own_block(space, cell, firsts, a))
            continue;
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        for (size_t k = 0; k < dim * dim; k++)
            dk_axpy(n * n, dk_dot(3, map.inverse[k / dim], map.inverse[k % dim]), stiffness + k * n * n,
                    dk_matrix_block(a, cell, cell));
        DK_TRY(dk_poll_round(scope, cell));
    }
    return add_facet_terms(scope, space, 2 * space->degree, a, penalty_term, &penalty);
}

static void gradient_term(const dk_facet_visit *at, const void *context)
{
    (void)context;
    const size_t m = at->space->flux_modes, n = at->space->modes;
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++)
            for (size_t c = 0; c < (size_t)at->space->dim; c++)
                dk_outer(m, n, -at->weight * jump_sign[j] * at->frame.normal.x[c] / 2, at->trace[i].flux,
                         at->trace[j].value, at->blocks[i][j] + c * m * n);
}

dkdg_status dk_assemble_gradient(dk_scope *scope, const dk_space *space, dk_matrix *g)
{
    const size_t m = space->flux_modes, n = space->modes, dim = (size_t)space->dim;
    const int degree = space->degree + space->flux_degree;
    dk_rule rule;
    double *table, *flux, *derivative; /* [axis][flux mode][mode], on the unit simplex */
    DK_TRY(neighbour_pattern(scope, space, dim * m, g));
    DK_TRY(dk_simplex_rule(scope, space->dim, degree, &rule));
    DK_TRY(dk_tabulate_slopes(scope, space, &rule, &table));
    DK_TRY(dk_basis_table(scope, space->dim, space->flux_degree, rule.count, rule.points, &flux));
    DK_NEW(scope, derivative, dim * m * n);
    for (size_t q = 0; q < rule.count; q++)
        for (size_t axis = 0; axis < dim; axis++)
            dk_outer(m, n, rule.weights[q], flux + q * m, table + (4 * q + 1 + axis) * n, derivative + axis * m * n);
    const double *firsts[DK_KINDS] = {NULL};
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        if (copy_own_block(space, cell, firsts, g))
            continue;
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        for (size_t c = 0; c < dim; c++)
            for (size_t axis = 0; axis < dim; axis++)
                dk_axpy(m * n, map.inverse[axis][c], derivative + axis * m * n,
                        dk_matrix_block(g, cell, cell) + c * m * n);
        DK_TRY(dk_poll_round(scope, cell));
    }
    return add_facet_terms(scope, space, degree, g, gradient_term, NULL);
}

void dk_add_advection(const dk_space *space, const dk_cell_map *map, const dk_rule *rule, const double *table,
                      const dk_point *velocity, double *block)
{
    const size_t n = space->modes;
    for (size_t q = 0; q < rule->count; q++, table += 4 * n) {
        double along[DK_MAX_MODES];
        for (size_t i = 0; i < n; i++)
            along[i] = 0;
        for (size_t axis = 0; axis < (size_t)space->dim; axis++)
            dk_axpy(n, dk_dot(3, map->inverse[axis], velocity[q].x), table + (1 + axis) * n, along);
        dk_outer(n, n, rule->weights[q], along, table, block);
    }
}
