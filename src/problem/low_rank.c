#include "problem/low_rank.h"

#include "base/dense.h"

#include <string.h>

enum { BATCH = 64, PROBES = 8192, CHECKS = 400 };

/* One component of grad W(sign (point - fixed)). */
static void force(const dk_low_rank *kernel, int axis, double sign, dk_point fixed, size_t count,
                  const dk_point *points, double *values)
{
    for (size_t first = 0; first < count; first += BATCH) {
        dk_point displacement[BATCH];
        const size_t n = DK_MIN(count - first, (size_t)BATCH);
        for (size_t i = 0; i < n; i++)
            displacement[i] = dk_nearest_image(kernel->mesh, sign > 0 ? dk_point_add(points[first + i], -1, fixed)
                                                                      : dk_point_add(fixed, -1, points[first + i]));
        dk_expr_derivative(kernel->w, axis, n, displacement, values + first);
    }
}

void dk_raw_field(const dk_low_rank *kernel, size_t r, int axis, size_t count, const dk_point *x, double *values)
{
    force(kernel, axis, 1, kernel->pivots[r].y, count, x, values);
}

void dk_raw_source(const dk_low_rank *kernel, size_t r, size_t count, const dk_point *y, double *values)
{
    force(kernel, kernel->pivots[r].axis, -1, kernel->pivots[r].x, count, y, values);
}

static size_t triangle(size_t r)
{
    return r * (r + 1) / 2;
}

void dk_reduce_fields(const dk_low_rank *kernel, size_t width, double *values)
{
    for (size_t r = 0; r < kernel->rank; r++)
        dk_gemm(1, r, width, -1, kernel->source_at + triangle(r), values, values + r * width);
}

void dk_reduce_sources(const dk_low_rank *kernel, size_t width, double *values)
{
    for (size_t r = 0; r < kernel->rank; r++) {
        dk_gemm(1, r, width, -1, kernel->field_at + triangle(r), values, values + r * width);
        dk_scale(width, 1 / kernel->field_at[triangle(r) + r], values + r * width);
    }
}

void dk_expand_coefficients(const dk_low_rank *kernel, double *coefficients)
{
    for (size_t r = kernel->rank; r-- > 0;)
        dk_axpy(r, -coefficients[r], kernel->source_at + triangle(r), coefficients);
}

/* The kernel on sample points: a row for each axis and x, and a column for each y. */
typedef struct {
    dk_low_rank *kernel;
    size_t points, rows;
    dk_point *x, *y;
    double *fields, *sources; /* [r][row] and [r][column] */
    struct {
        size_t row, column;
        double residual;
    } * probes; /* entries that watch the error, and suggest the next pivot */
} cross;

/* Every eighth sample is a vertex, because the fit is at its worst on the boundary. */
static dk_point sample(const dk_mesh *mesh, size_t index)
{
    const size_t cell = (size_t)(dk_scrambled(index + (1u << 30)) * (double)mesh->cells);
    const dk_cell_map map = dk_map_cell(mesh, cell);
    const dk_point inside = dk_to_physical(&map, dk_scrambled_point(mesh->dim, index));
    const dk_point vertex = dk_cell_vertices(mesh, cell)[index / 8 % (size_t)(mesh->dim + 1)];
    return index % 8 ? inside : dk_point_add(vertex, 1e-6, dk_point_add(inside, -1, vertex));
}

static void residual_column(const cross *c, size_t column, double *values)
{
    for (int axis = 0; axis < c->kernel->mesh->dim; axis++)
        force(c->kernel, axis, 1, c->y[column], c->points, c->x, values + (size_t)axis * c->points);
    for (size_t s = 0; s < c->kernel->rank; s++)
        dk_axpy(c->rows, -c->sources[s * c->points + column], c->fields + s * c->rows, values);
}

static void residual_row(const cross *c, size_t row, double *values)
{
    force(c->kernel, (int)(row / c->points), -1, c->x[row % c->points], c->points, c->y, values);
    for (size_t s = 0; s < c->kernel->rank; s++)
        dk_axpy(c->points, -c->fields[s * c->rows + row], c->sources + s * c->points, values);
}

/* Moves from a probe's column to its largest row, and from there to that row's largest column. */
static dkdg_status add_term(dk_scope *scope, dk_scope *work, cross *c, size_t column)
{
    dk_low_rank *kernel = c->kernel;
    const size_t r = kernel->rank;
    DK_RESERVE(work, c->fields, (r + 1) * c->rows);
    DK_RESERVE(work, c->sources, (r + 1) * c->points);
    DK_RESERVE(scope, kernel->pivots, r + 1);
    DK_RESERVE(scope, kernel->field_at, triangle(r + 1));
    DK_RESERVE(scope, kernel->source_at, triangle(r + 1));
    double *field = c->fields + r * c->rows, *source = c->sources + r * c->points;
    residual_column(c, column, field);
    const size_t row = dk_largest_at(c->rows, field);
    residual_row(c, row, source);
    column = dk_largest_at(c->points, source);
    residual_column(c, column, field);
    dk_scale(c->points, 1 / field[row], source);

    kernel->pivots[r] = (dk_pivot){c->x[row % c->points], c->y[column], (int)(row / c->points)};
    for (size_t s = 0; s <= r; s++) {
        kernel->field_at[triangle(r) + s] = c->fields[s * c->rows + row];
        kernel->source_at[triangle(r) + s] = c->sources[s * c->points + column];
    }
    for (size_t k = 0; k < PROBES; k++)
        c->probes[k].residual -= field[c->probes[k].row] * source[c->probes[k].column];
    kernel->rank++;
    return dk_poll(scope);
}

static dkdg_status start_cross(dk_scope *work, cross *c)
{
    const dk_mesh *mesh = c->kernel->mesh;
    c->points = 2048 * (size_t)mesh->dim;
    c->rows = c->points * (size_t)mesh->dim;
    DK_NEW(work, c->x, c->points);
    DK_NEW(work, c->y, c->points);
    DK_NEW(work, c->probes, PROBES);
    for (size_t i = 0; i < c->points; i++) {
        c->x[i] = sample(mesh, i);
        c->y[i] = sample(mesh, c->points + i);
    }
    for (size_t k = 0; k < PROBES; k++) {
        const size_t row = k % c->rows, column = (size_t)(dk_scrambled(k) * (double)c->points);
        const dk_point displacement = dk_nearest_image(mesh, dk_point_add(c->x[row % c->points], -1, c->y[column]));
        const dk_point gradient = dk_expr_gradient(c->kernel->w, displacement);
        const double size = sqrt(dk_point_dot(gradient, gradient));
        c->probes[k].row = row;
        c->probes[k].column = column;
        c->probes[k].residual = gradient.x[row / c->points];
        if (!(size <= c->kernel->largest_force) && !isnan(c->kernel->largest_force))
            c->kernel->largest_force = size;
    }
    return DKDG_OK;
}

static bool is_in_mesh(const dk_mesh *mesh, dk_point point)
{
    for (size_t cell = 0; cell < mesh->cells; cell++) {
        const dk_point offset = dk_point_add(point, -1, dk_cell_vertices(mesh, cell)[0]);
        if (dk_point_dot(offset, offset) > mesh->h * mesh->h)
            continue;
        const dk_cell_map map = dk_map_cell(mesh, cell);
        if (dk_in_simplex(dk_to_reference(&map, point), 0))
            return true;
    }
    return false;
}

/* Replaces the first pairs with ones that are a feature's displacement apart, where the mesh has such. */
static dkdg_status pair_features(dk_scope *scope, dk_low_rank *kernel, const dk_kernel_features *features, dk_point *x,
                                 dk_point *y)
{
    enum { TRIES = 8 };
    for (size_t scale = 0; scale < DK_KERNEL_SCALES; scale++)
        for (size_t k = 0; k < TRIES && features->force[scale] > 0; k++) {
            const dk_point from = sample(kernel->mesh, (1u << 23) + TRIES * scale + k),
                           to = dk_point_add(from, 1, features->displacement[scale]);
            DK_TRY(dk_poll(scope));
            if (!is_in_mesh(kernel->mesh, to))
                continue;
            *x++ = to;
            *y++ = from;
            if (kernel->largest_force == 0)
                kernel->largest_force = features->force[scale];
            break;
        }
    return DKDG_OK;
}

/* Half of the checks are at close pairs, where a short-ranged or singular kernel does its work. */
dkdg_status dk_low_rank_check(dk_scope *scope, const dk_kernel_features *features, dk_low_rank *kernel)
{
    DK_SCOPE(work, scope);
    dk_point x[CHECKS], y[CHECKS];
    double *fields, *sources;
    DK_NEW(work, fields, kernel->rank * CHECKS);
    DK_NEW(work, sources, kernel->rank * CHECKS);
    for (size_t i = 0; i < CHECKS; i++) {
        const size_t cell = (size_t)(dk_scrambled(7 * i) * (double)kernel->mesh->cells);
        const dk_cell_map map = dk_map_cell(kernel->mesh, cell);
        x[i] = dk_to_physical(&map, dk_scrambled_point(map.dim, (1u << 20) + i));
        y[i] = i % 2 ? sample(kernel->mesh, (1u << 21) + i)
                     : dk_to_physical(&map, dk_scrambled_point(map.dim, (1u << 22) + i));
    }
    DK_TRY(pair_features(work, kernel, features, x, y));
    for (size_t r = 0; r < kernel->rank; r++)
        dk_raw_source(kernel, r, CHECKS, y, sources + r * CHECKS);
    dk_reduce_sources(kernel, CHECKS, sources);
    for (int axis = 0; axis < kernel->mesh->dim; axis++) {
        for (size_t r = 0; r < kernel->rank; r++)
            dk_raw_field(kernel, r, axis, CHECKS, x, fields + r * CHECKS);
        dk_reduce_fields(kernel, CHECKS, fields);
        for (size_t i = 0; i < CHECKS; i++) {
            double error;
            force(kernel, axis, 1, y[i], 1, &x[i], &error);
            for (size_t r = 0; r < kernel->rank; r++)
                error -= fields[r * CHECKS + i] * sources[r * CHECKS + i];
            kernel->error = fmax(kernel->error, isnan(error) ? INFINITY : fabs(error) / kernel->largest_force);
        }
    }
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_low_rank_build(dk_scope *scope, const dk_expr *w, double tolerance, const dk_mesh *mesh, size_t most,
                              dk_low_rank *kernel)
{
    *kernel = (dk_low_rank){.mesh = mesh, .w = w};
    DK_SCOPE(work, scope);
    cross c = {.kernel = kernel};
    DK_TRY(start_cross(work, &c));
    for (;;) {
        size_t worst = 0;
        for (size_t k = 1; k < PROBES; k++)
            worst = fabs(c.probes[k].residual) > fabs(c.probes[worst].residual) ? k : worst;
        const bool met = !(fabs(c.probes[worst].residual) > tolerance * kernel->largest_force);
        if (met || kernel->rank == most) {
            kernel->error = isfinite(kernel->largest_force) && (met || most == DK_MAX_RANK) ? 0 : INFINITY;
            break;
        }
        DK_TRY(add_term(scope, work, &c, c.probes[worst].column));
    }
    dk_scope_close(work);
    return DKDG_OK;
}
