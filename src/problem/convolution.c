#include "problem/convolution.h"

#include "base/dense.h"
#include "base/parallel.h"

#include <string.h>

enum { PROBES = 4 };

typedef struct {
    const dk_kernel_blocks *blocks;
    const dk_transform *transform; /* with one channel, and no padding */
    size_t channels, width, pairs;
    uint32_t *wave_rows; /* [pair of the convolution]: where this transform leaves its first wave */
    double local, *symbol, *rows;
} transformer;

static void transform_entry(void *context, size_t entry, size_t worker)
{
    const transformer *t = context;
    const dk_fourier *f = &t->transform->tables;
    const size_t sites = dk_site_count(t->blocks->length), i = entry / t->channels, j = entry % t->channels;
    double *rows = t->rows + worker * (sites + f->rows);
    memcpy(rows, t->blocks->entries + entry * sites, sites * sizeof *rows);
    rows[0] -= i == j ? t->local : 0;
    const dk_pass pass = dk_fourier_of(DK_ROLE_TRANSPORT, f, 0, sites);
    dk_schedule_run(&pass, 1, rows);
    for (size_t pair = 0; pair < t->pairs; pair++)
        for (size_t part = 0; part < 2; part++)
            t->symbol[2 * ((pair * t->width + i) * t->width + j) + part] =
                rows[sites + t->wave_rows[pair] + part] / (2 * (double)sites);
}

static dkdg_status fill_symbol(dk_scope *scope, const dk_kernel_blocks *blocks, int dim, size_t threads,
                               dk_convolution *c)
{
    const dk_fourier *tables = &c->transform.tables;
    const dk_lattice padded = {.dim = dim, .sites = {blocks->length[0], blocks->length[1], blocks->length[2]}};
    dk_transform plain;
    transformer t = {blocks, &plain, tables->channels, dk_symbol_width(tables), tables->pairs, .local = c->local};
    DK_TRY(dk_transform_symbol(scope, &c->transform, &t.symbol));
    DK_SCOPE(work, scope);
    DK_TRY(dk_transform_create(work, &padded, 1, blocks->length, &plain));
    DK_NEW(work, t.wave_rows, t.pairs);
    for (size_t pair = 0; pair < t.pairs; pair++) {
        size_t wave[3];
        dk_site_index(blocks->length, c->transform.wave[pair], wave);
        t.wave_rows[pair] = (uint32_t)dk_wave_row(&plain.tables, wave);
    }
    threads = DK_MIN(threads, t.channels * t.channels);
    DK_NEW(work, t.rows, threads * (dk_site_count(blocks->length) + plain.tables.rows));
    DK_TRY(dk_parallel_polled(work, threads, t.channels * t.channels, transform_entry, &t));
    dk_scope_close(work);
    return DKDG_OK;
}

/* The sum of the blocks' first entries, in size: no wave gets much more. */
static double largest_response(const dk_kernel_blocks *blocks)
{
    double sum = 0;
    for (size_t site = 0; site < dk_site_count(blocks->length); site++)
        sum += fabs(blocks->entries[site]);
    return sum;
}

typedef struct {
    const dk_space *space;
    dk_kernel kernel;
    dk_site_basis basis;
    double shortest, largest; /* responses, on the last grid */
} builder;

static dkdg_status build_on(dk_scope *scope, builder *b, const dk_lattice *grid, dk_convolution *c)
{
    DK_SCOPE(work, scope);
    dk_kernel_blocks blocks;
    dk_matrix projection;
    dk_lattice sites = *grid;
    sites.place = NULL;
    DK_TRY(dk_kernel_blocks_build(work, &b->kernel, grid, &b->basis, &blocks));
    b->shortest = dk_shortest_response(&blocks, &b->basis);
    b->largest = fmax(largest_response(&blocks), fabs(b->shortest));
    *c = (dk_convolution){.sites = {grid->sites[0], grid->sites[1], grid->sites[2]},
                          .local = fabs(b->shortest) > 0.02 * b->largest ? b->shortest : 0,
                          .integration_error = isfinite(largest_response(&blocks)) ? blocks.error : NAN};
    DK_TRY(dk_transform_create(scope, &sites, b->basis.channels, blocks.length, &c->transform));
    DK_TRY(fill_symbol(scope, &blocks, grid->dim, b->kernel.threads, c));
    DK_TRY(dk_site_embedding(scope, b->space, grid, &b->basis, b->kernel.threads, &c->embedding));
    DK_TRY(dk_matrix_transpose(work, &c->embedding, &projection));
    DK_TRY(dk_strips_of(scope, &c->embedding, 1, &c->embed));
    DK_TRY(dk_strips_of(scope, &projection, 1, &c->project));
    dk_scope_close(work);
    return DKDG_OK;
}

/* The mesh's bounding box, or one period of it. Returns false if it has a period that lies along no axis. */
static bool frame_mesh(const dk_mesh *mesh, dk_lattice *grid, dk_point *extent)
{
    bool aligned = true;
    *grid = (dk_lattice){.dim = mesh->dim, .sites = {1, 1, 1}, .lower = mesh->lower};
    *extent = dk_point_add(mesh->upper, -1, mesh->lower);
    dk_point period = *extent;
    for (const dk_point *p = mesh->periods; p < mesh->periods + mesh->period_count; p++)
        for (int axis = 0; axis < mesh->dim; axis++)
            if (p->x[axis] * p->x[axis] > (1 - 1e-14) * dk_point_dot(*p, *p)) {
                period.x[axis] = grid->periodic[axis] ? fmin(period.x[axis], fabs(p->x[axis])) : fabs(p->x[axis]);
                grid->periodic[axis] = true;
            }
    for (const dk_point *p = mesh->periods; p < mesh->periods + mesh->period_count; p++)
        for (int axis = 0; axis < mesh->dim; axis++) {
            const double periods = p->x[axis] / period.x[axis];
            aligned = aligned && fabs(periods - (grid->periodic[axis] ? round(periods) : 0)) < 1e-7;
        }
    if (aligned)
        *extent = period;
    else
        memset(grid->periodic, 0, sizeof grid->periodic);
    return aligned;
}

static void set_spacing(dk_lattice *grid, dk_point extent, double spacing)
{
    for (int axis = 0; axis < grid->dim; axis++) {
        const size_t sites = (size_t)fmax(ceil(extent.x[axis] / spacing - 1e-6), 1);
        grid->sites[axis] = grid->periodic[axis] ? dk_smooth_length(sites) : sites;
        grid->spacing.x[axis] = extent.x[axis] / (double)grid->sites[axis];
    }
}

/* The side of a cube that a box would cut into cells of this volume. */
static double side_for(int dim, double volume)
{
    return pow(volume * (dim == 3 ? 6 : dim), 1.0 / dim);
}

/* A constant, and then three long waves without their means. */
static dkdg_status make_probes(dk_scope *scope, const dk_space *space, dk_point extent, double **probes)
{
    static const double waves[PROBES][3] = {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {2, -1, 1}};
    DK_NEW(scope, *probes, PROBES * space->dofs);
    for (size_t k = 0; k < PROBES; k++) {
        double *u = *probes + k * space->dofs;
        for (size_t cell = 0; cell < space->mesh->cells; cell++) {
            const dk_patch patch = dk_cell_patch(space->mesh, cell);
            double values[DK_MAX_MODES];
            for (size_t i = 0; i < space->modes; i++) {
                double phase = (double)k;
                for (int axis = 0; axis < space->dim; axis++)
                    phase += 2 * M_PI * waves[k][axis] * dk_patch_at(&patch, space->nodes[i]).x[axis] / extent.x[axis];
                values[i] = cos(phase);
            }
            dk_from_nodal(space, cell, values, u + cell * space->modes);
        }
        if (k)
            dk_axpy(space->dofs, -dk_total_mass(space, u) / space->mesh->volume, *probes, u);
    }
    return DKDG_OK;
}

/* Each probe's potential, tested with each wave. */
static dkdg_status measure_energies(dk_scope *scope, const dk_convolution *c, size_t dofs, const double *probes,
                                    double energies[PROBES * (PROBES - 1)])
{
    const size_t on_sites = dofs, grid = on_sites + c->project.strips * (size_t)c->project.height;
    const dk_pass passes[] = {dk_product_of(DK_ROLE_TRANSPORT, on_sites, 1, &c->project, 0),
                              dk_fourier_of(DK_ROLE_TRANSPORT, &c->transform.tables, on_sites, grid),
                              dk_plus(dk_product_of(DK_ROLE_TRANSPORT, 0, 1, &c->embed, on_sites), c->local, 0)};
    DK_SCOPE(work, scope);
    double *rows;
    DK_NEW(work, rows, grid + c->transform.tables.rows);
    for (size_t k = 0; k < PROBES; k++) {
        memcpy(rows, probes + k * dofs, dofs * sizeof *rows);
        dk_schedule_run(passes, DK_COUNT(passes), rows);
        dk_gemv(PROBES - 1, dofs, probes + dofs, rows, energies + k * (PROBES - 1));
    }
    dk_scope_close(work);
    return DKDG_OK;
}

/* On a graded mesh, the smallest cells carry waves that the grid gives to `local`. This is how wrong that is for them.
 */
static dkdg_status doubt_small_cells(dk_scope *scope, const builder *b, const dk_lattice *grid, dk_convolution *c)
{
    double least = INFINITY;
    for (size_t cell = 0; cell < b->space->mesh->cells; cell++)
        least = fmin(least, b->space->root_volume[cell]);
    const double side = side_for(grid->dim, least * least);
    if (c->local == 0 || side > grid->spacing.x[0] / 3)
        return DKDG_OK;
    dk_kernel_blocks blocks;
    const dk_lattice one = {.dim = grid->dim, .sites = {1, 1, 1}, .spacing = {{side, side, side}}};
    DK_TRY(dk_kernel_blocks_build(scope, &b->kernel, &one, &b->basis, &blocks));
    c->grid_error = fmax(c->grid_error, fabs(dk_shortest_response(&blocks, &b->basis) - c->local) / b->largest);
    return DKDG_OK;
}

/* The grid starts coarser than the mesh, and is refined until the long waves' energies stop changing, or until it would
 * cost several times the rest of the step. Their error falls at least as the spacing squared. */
static dkdg_status build_unaligned(dk_scope *scope, builder *b, double tolerance, dk_convolution *c)
{
    const dk_mesh *mesh = b->space->mesh;
    const double ratio = 1.5,
                 most = fmax(8 * (double)b->space->dofs, mesh->dim == 1 ? 4e3 : 3e4) / (double)b->basis.channels;
    dk_lattice grid;
    dk_point extent;
    double *probes, energies[2][PROBES * (PROBES - 1)], box = 1;
    DK_SCOPE(work, scope);
    b->kernel.images = frame_mesh(mesh, &grid, &extent) ? NULL : mesh;
    if (b->kernel.images)
        b->kernel.reach = (dk_point){{INFINITY, INFINITY, INFINITY}};
    DK_TRY(make_probes(work, b->space, extent, &probes));
    for (int axis = 0; axis < mesh->dim; axis++)
        box *= extent.x[axis];
    double spacing =
        ratio * fmax(side_for(mesh->dim, mesh->volume / (double)mesh->cells), pow(box / most, 1.0 / mesh->dim));
    for (int round = 0;; round++) {
        DK_SCOPE(attempt, scope);
        const double before = (double)dk_site_count(grid.sites);
        do {
            set_spacing(&grid, extent, spacing);
            spacing /= ratio;
        } while (round && (double)dk_site_count(grid.sites) == before);
        DK_TRY(build_on(attempt, b, &grid, c));
        DK_TRY(measure_energies(work, c, b->space->dofs, probes, energies[round % 2]));
        if (round) {
            dk_axpy(DK_COUNT(*energies), -1, energies[round % 2], energies[1 - round % 2]);
            const double size =
                fmax(dk_max_abs(DK_COUNT(*energies), energies[round % 2]), 1e-6 * b->largest * mesh->volume);
            c->grid_error =
                size > 0 ? dk_max_abs(DK_COUNT(*energies), energies[1 - round % 2]) / size / (ratio * ratio - 1) : 0;
            DK_TRY(doubt_small_cells(work, b, &grid, c));
        }
        if (isnan(c->integration_error) ||
            (round && (c->grid_error <= tolerance || (double)dk_site_count(grid.sites) * pow(ratio, mesh->dim) > most)))
            break;
        dk_scope_close(attempt);
    }
    dk_scope_close(work);
    return DKDG_OK;
}

/* A box's own squares or cubes hold polynomials of its degree exactly. Another grid's get one degree more. */
dkdg_status dk_convolution_build(dk_scope *scope, const dk_space *space, const dk_lattice *lattice, dk_kernel kernel,
                                 double tolerance, dk_convolution *c)
{
    const int degree = lattice->place ? space->degree : DK_MIN(space->degree + 1, space->dim == 3 ? 5 : 8);
    builder b = {.space = space, .kernel = kernel, .basis = dk_site_basis_of(space->dim, degree)};
    return lattice->place ? build_on(scope, &b, lattice, c) : build_unaligned(scope, &b, tolerance, c);
}
