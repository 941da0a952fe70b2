#include "problem/site_basis.h"

#include "base/dense.h"
#include "base/parallel.h"

#include <string.h>

/* In spacings: a cell that reaches no further past a plane does not cross it. */
#define GRAZING 1e-9

dk_site_basis dk_site_basis_of(int dim, int degree)
{
    dk_site_basis basis = {.dim = dim, .degree = degree};
    for (int total = 0; total <= degree; total++)
        for (int z = 0; z <= (dim > 2 ? total : 0); z++)
            for (int y = 0; y <= (dim > 1 ? total - z : 0); y++)
                memcpy(basis.power[basis.channels++], (int[3]){total - y - z, y, z}, sizeof *basis.power);
    return basis;
}

void dk_legendre(int degree, double x, double *values)
{
    double before = 0, now = 1;
    for (int k = 0; k <= degree; k++) {
        values[k] = sqrt(2.0 * k + 1) * now;
        const double next = ((2 * k + 1) * (2 * x - 1) * now - k * before) / (k + 1);
        before = now;
        now = next;
    }
}

typedef struct {
    const dk_space *space;
    const dk_lattice *grid;
    const dk_site_basis *basis;
    dk_rule rule;
    dk_matrix *embedding;
} embedder;

/* A cell, in spacings from the grid's lower corner. */
static dk_patch on_grid(const embedder *e, size_t cell)
{
    dk_patch patch = dk_cell_patch(e->space->mesh, cell);
    for (int k = 0; k <= patch.dim; k++)
        for (int axis = 0; axis < patch.dim; axis++)
            patch.corner[k].x[axis] = (patch.corner[k].x[axis] - e->grid->lower.x[axis]) / e->grid->spacing.x[axis];
    return patch;
}

/* The edge that spans the patch along an axis, and the first and last of the boxes that it meets. */
static dk_edge span_of(const dk_patch *patch, int axis, long boxes[2])
{
    dk_edge edge = {0, 0};
    for (int k = 1; k <= patch->dim; k++) {
        edge.from = patch->corner[k].x[axis] < patch->corner[edge.from].x[axis] ? k : edge.from;
        edge.to = patch->corner[k].x[axis] > patch->corner[edge.to].x[axis] ? k : edge.to;
    }
    boxes[0] = lround(floor(patch->corner[edge.from].x[axis] + GRAZING));
    boxes[1] = DK_MAX(lround(floor(patch->corner[edge.to].x[axis] - GRAZING)), boxes[0]);
    return edge;
}

static size_t wrapped_site(const dk_lattice *grid, const long box[3])
{
    size_t index[3];
    for (int axis = 0; axis < 3; axis++) {
        const long sites = (long)grid->sites[axis];
        index[axis] = (size_t)((box[axis] % sites + sites) % sites);
    }
    return dk_site_at(grid->sites, index);
}

typedef struct {
    size_t cell;
    dk_cell_map map; /* on the grid */
    long last[3];    /* of its boxes */
} cut_cell;

static void integrate_piece(const embedder *e, const cut_cell *c, const dk_patch *piece, double share,
                            const long box[3])
{
    const dk_site_basis *basis = e->basis;
    double *block = dk_matrix_block(e->embedding, c->cell, wrapped_site(e->grid, box));
    for (size_t q = 0; q < e->rule.count; q++) {
        const dk_point at = dk_patch_at(piece, e->rule.points[q]);
        double modes[DK_MAX_MODES], channels[DK_MAX_MODES], along[3][DK_MAX_BASIS_DEGREE + 1] = {{1}, {1}, {1}};
        dk_basis_at(basis->dim, e->space->degree, dk_to_reference(&c->map, at), modes, NULL);
        for (int axis = 0; axis < basis->dim; axis++)
            dk_legendre(basis->degree, at.x[axis] - (double)box[axis], along[axis]);
        for (size_t k = 0; k < basis->channels; k++)
            channels[k] = along[0][basis->power[k][0]] * along[1][basis->power[k][1]] * along[2][basis->power[k][2]];
        dk_outer(e->space->modes, basis->channels, share * e->rule.weights[q] * sqrt(c->map.volume), modes, channels,
                 block);
    }
}

/* Splitting an edge where it crosses a plane leaves each half with fewer edges that do. */
static void cut_piece(const embedder *e, const cut_cell *c, const dk_patch *piece, double share)
{
    long box[3] = {0};
    for (int axis = 0; axis < piece->dim; axis++) {
        long boxes[2];
        const dk_edge edge = span_of(piece, axis, boxes);
        box[axis] = DK_MIN(boxes[0], c->last[axis]);
        if (boxes[0] == boxes[1])
            continue;
        const long plane = boxes[0] + (boxes[1] - boxes[0] + 1) / 2;
        const double t = ((double)plane - piece->corner[edge.from].x[axis]) / dk_edge_vector(piece, edge).x[axis];
        dk_patch halves[2];
        dk_patch_split(piece, edge, t, halves);
        cut_piece(e, c, &halves[0], share * t);
        cut_piece(e, c, &halves[1], share * (1 - t));
        return;
    }
    integrate_piece(e, c, piece, share, box);
}

static void embed_cell(void *context, size_t cell, size_t worker)
{
    (void)worker;
    const embedder *e = context;
    const dk_patch patch = on_grid(e, cell);
    cut_cell c = {.cell = cell, .map = dk_map_simplex(patch.dim, patch.corner)};
    for (int axis = 0; axis < patch.dim; axis++) {
        long boxes[2];
        span_of(&patch, axis, boxes);
        c.last[axis] = boxes[1];
    }
    cut_piece(e, &c, &patch, 1);
}

static dkdg_status make_pattern(dk_scope *scope, const embedder *e)
{
    DK_SCOPE(work, scope);
    dk_position *positions;
    size_t count = 0;
    DK_NEW(work, positions, e->space->mesh->cells);
    for (uint32_t cell = 0; cell < e->space->mesh->cells; cell++) {
        const dk_patch patch = on_grid(e, cell);
        long boxes[3][2] = {{0}}, box[3];
        for (int axis = 0; axis < patch.dim; axis++)
            span_of(&patch, axis, boxes[axis]);
        for (box[0] = boxes[0][0]; box[0] <= boxes[0][1]; box[0]++)
            for (box[1] = boxes[1][0]; box[1] <= boxes[1][1]; box[1]++)
                for (box[2] = boxes[2][0]; box[2] <= boxes[2][1]; box[2]++) {
                    DK_RESERVE(work, positions, count + 1);
                    positions[count++] = (dk_position){cell, (uint32_t)wrapped_site(e->grid, box)};
                }
    }
    DK_TRY(dk_matrix_create(scope, count, positions, e->embedding));
    dk_scope_close(work);
    return DKDG_OK;
}

/* On a mesh that is itself the lattice, each cell has one block, which is its part's. */
static void copy_parts(const embedder *e)
{
    const dk_lattice *grid = e->grid;
    const double *model[6] = {NULL};
    for (size_t cell = 0; cell < e->space->mesh->cells; cell++) {
        const size_t part = grid->place[cell] % grid->parts;
        double *block = dk_matrix_block(e->embedding, cell, grid->place[cell] / grid->parts);
        if (model[part])
            memcpy(block, model[part], e->space->modes * e->basis->channels * sizeof *block);
        else
            embed_cell((void *)e, cell, 0);
        model[part] = block;
    }
}

dkdg_status dk_site_embedding(dk_scope *scope, const dk_space *space, const dk_lattice *grid,
                              const dk_site_basis *basis, size_t threads, dk_matrix *embedding)
{
    embedder e = {space, grid, basis, .embedding = embedding};
    *embedding = (dk_matrix){.block_rows = space->mesh->cells,
                             .block_columns = dk_site_count(grid->sites),
                             .height = space->modes,
                             .width = basis->channels};
    DK_TRY(dk_simplex_rule(scope, space->dim, space->degree + basis->degree, &e.rule));
    DK_TRY(make_pattern(scope, &e));
    if (!grid->place)
        return dk_parallel_polled(scope, threads, space->mesh->cells, embed_cell, &e);
    copy_parts(&e);
    return DKDG_OK;
}
