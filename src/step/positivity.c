#include "step/positivity.h"

#include "base/keys.h"
#include "fem/bernstein.h"

#include <math.h>

/* A column that adds to the mass of `cell`, at the cost of `other`; or of the reservoirs, if that is the same. */
typedef struct {
    uint32_t cell, other, column;
    double value;
} transfer;

typedef struct {
    transfer *at;
    size_t count;
} transfers;

typedef struct {
    dk_scope *scope, *work;
    const dk_space *space;
    uint64_t *pairs;
    size_t pair_count;
} builder;

static dkdg_status add_transfer(builder *b, transfers *list, transfer t)
{
    if (t.value == 0)
        return DKDG_OK;
    DK_RESERVE(b->work, list->at, list->count + 1);
    list->at[list->count++] = t;
    if (b->pair_count && b->pairs[b->pair_count - 1] == dk_pair_key(t.cell, t.other))
        return DKDG_OK;
    DK_RESERVE(b->work, b->pairs, b->pair_count + 1);
    b->pairs[b->pair_count++] = dk_pair_key(t.cell, t.other);
    return DKDG_OK;
}

/* From the first row of each cell. A cell has `width` columns. */
static dkdg_status list_matrix(builder *b, const dk_strips *matrix, size_t width, double gain, transfers *list)
{
    const size_t height = (size_t)matrix->height;
    for (uint32_t cell = 0; cell < b->space->mesh->cells; cell++) {
        const size_t strip = cell * b->space->modes / height;
        for (size_t e = matrix->start[strip]; e < matrix->start[strip + 1]; e++)
            if (matrix->column[e] / width != cell)
                DK_TRY(add_transfer(
                    b, list,
                    (transfer){cell, (uint32_t)(matrix->column[e] / width), matrix->column[e],
                               gain * b->space->root_volume[cell] * ((const double *)matrix->value)[e * height]}));
        DK_TRY(dk_poll_round(b->scope, cell));
    }
    return DKDG_OK;
}

static dkdg_status list_facets(builder *b, const dk_transport *t, transfers *list)
{
    for (size_t i = 0; i < dk_flux_count(t); i++) {
        const dk_facet facet = dk_transport_facet(t, b->space->mesh, i / t->points);
        const bool wall = i / t->points >= b->space->mesh->facet_count;
        if (wall || facet.cell[0] != facet.cell[1])
            DK_TRY(add_transfer(b, list, (transfer){facet.cell[1], facet.cell[0], (uint32_t)i, wall ? -1 : 1}));
    }
    return DKDG_OK;
}

/* A cell has `width` columns; or 0, if all share one. */
static dkdg_status list_exchange(builder *b, const double *gains, size_t width, transfers *list)
{
    for (size_t i = 0; gains && i < b->space->mesh->cells * DK_MAX(width, 1); i++) {
        const uint32_t cell = (uint32_t)(i / DK_MAX(width, 1));
        DK_TRY(add_transfer(b, list, (transfer){cell, cell, width ? (uint32_t)i : 0, gains[i]}));
    }
    return DKDG_OK;
}

static size_t pair_of(const builder *b, const transfer *t)
{
    return dk_find_key(b->pair_count, b->pairs, dk_pair_key(t->cell, t->other));
}

/* A row for each pair, by a counting sort. */
static dkdg_status gather(const builder *b, const transfers *list, dk_strips *matrix)
{
    size_t *start;
    uint32_t *column;
    double *value;
    DK_NEW(b->scope, start, b->pair_count + 2);
    DK_NEW(b->scope, column, list->count + 1);
    DK_NEW(b->scope, value, list->count + 1);
    for (size_t k = 0; k < list->count; k++)
        start[pair_of(b, &list->at[k]) + 2]++;
    for (size_t pair = 0; pair < b->pair_count; pair++)
        start[pair + 2] += start[pair + 1];
    for (size_t k = 0; k < list->count; k++) {
        const transfer *t = &list->at[k];
        const size_t e = start[pair_of(b, t) + 1]++;
        column[e] = t->column;
        value[e] = t->cell > t->other ? t->value : -t->value;
        DK_TRY(dk_poll_round(b->scope, k));
    }
    *matrix = (dk_strips){1, b->pair_count, start, column, NULL, value};
    return DKDG_OK;
}

static uint32_t cell_of(const builder *b, size_t end)
{
    return (uint32_t)(b->pairs[end / 2] >> (end % 2 ? 0 : 32));
}

static bool is_link(const builder *b, size_t end)
{
    return end % 2 == 0 || cell_of(b, end) != cell_of(b, end ^ 1);
}

static dkdg_status link_cells(const builder *b, dk_limiter *limiter)
{
    const size_t cells = b->space->mesh->cells;
    uint32_t *start;
    dk_link *links;
    DK_NEW(b->scope, start, cells + 2);
    DK_NEW(b->scope, links, 2 * b->pair_count + 1);
    for (size_t end = 0; end < 2 * b->pair_count; end++)
        start[cell_of(b, end) + 2] += is_link(b, end);
    for (size_t cell = 0; cell < cells; cell++)
        start[cell + 2] += start[cell + 1];
    for (size_t end = 0; end < 2 * b->pair_count; end++)
        if (is_link(b, end))
            links[start[cell_of(b, end) + 1]++] = (dk_link){cell_of(b, end ^ 1), (uint32_t)end};
    limiter->link_start = start;
    limiter->links = links;
    return DKDG_OK;
}

/* Marks cells [first, last) and their neighbours with a colour, unless one of them has it. */
static bool claim(const dk_limiter *limiter, size_t first, size_t last, uint32_t colour, uint32_t *marks)
{
    for (int marking = 0; marking < 2; marking++) {
        const size_t links = limiter->link_start[last] - limiter->link_start[first];
        for (size_t k = 0; k < links + last - first; k++) {
            uint32_t *mark =
                &marks[k < links ? limiter->links[limiter->link_start[first] + k].neighbour : first + k - links];
            if (marking)
                *mark = colour;
            else if (*mark == colour)
                return false;
        }
    }
    return true;
}

/* Each colour takes, in order, every run that it can. On a line, where cells are numbered from left to right, a deficit
 * crosses a whole run in one sweep. */
static dkdg_status colour_runs(const builder *b, dk_limiter *limiter)
{
    const size_t cells = b->space->mesh->cells;
    limiter->run = b->space->dim > 1 ? 1 : DK_MIN(DK_MAX(cells / 16, 12), 32);
    const size_t count = dk_ceil_div(cells, limiter->run);
    uint32_t *start = NULL, *runs, *marks;
    bool *coloured;
    DK_NEW(b->scope, runs, count);
    DK_NEW(b->work, marks, cells);
    DK_NEW(b->work, coloured, cells);
    for (uint32_t done = 0; done < count;) {
        const uint32_t colour = (uint32_t)++limiter->colours;
        DK_RESERVE(b->scope, start, limiter->colours + 1);
        start[colour - 1] = done;
        for (size_t first = 0; first < cells; first += limiter->run)
            if (!coloured[first] && claim(limiter, first, DK_MIN(first + limiter->run, cells), colour, marks)) {
                coloured[first] = true;
                runs[done++] = (uint32_t)first;
            }
        start[colour] = done;
        DK_TRY(dk_poll(b->scope));
    }
    limiter->colour_start = start;
    limiter->runs = runs;
    return DKDG_OK;
}

static dkdg_status bound_shapes(dk_scope *scope, const dk_space *space, dk_limiter *limiter)
{
    double *control, *reach;
    DK_TRY(dk_bernstein_table(scope, space, &limiter->points, &control));
    DK_NEW(scope, reach, space->modes);
    for (size_t i = 0; i < space->modes; i++) {
        for (size_t q = 0; q < limiter->points; q++)
            reach[i] = fmax(reach[i], fabs(control[q * space->modes + i]));
        limiter->margin += 4 * reach[i];
    }
    limiter->control = control;
    limiter->reach = reach;
    return DKDG_OK;
}

dkdg_status dk_positivity_build(dk_scope *scope, const dk_problem *problem, size_t species, const dk_step_terms *terms,
                                dk_positivity *positivity)
{
    const dk_space *space = &problem->space;
    DK_SCOPE(work, scope);
    builder b = {.scope = scope, .work = work, .space = space};
    transfers diffusion = {NULL, 0}, noise = {NULL, 0}, transport = {NULL, 0}, supply = {NULL, 0};
    const size_t fluxes = (size_t)space->dim * space->flux_modes;
    DK_NEW(work, b.pairs, 1);
    DK_TRY(list_matrix(&b, terms->decay, space->modes, terms->gain, &diffusion));
    DK_TRY(list_matrix(&b, terms->divergence, fluxes, terms->gain, &noise));
    DK_TRY(list_facets(&b, terms->transport, &transport));
    DK_TRY(list_exchange(&b, terms->exchange->by_state, space->modes, &diffusion));
    DK_TRY(list_exchange(&b, terms->exchange->by_noise, fluxes, &noise));
    DK_TRY(list_exchange(&b, terms->exchange->supplied, 0, &supply));
    positivity->pairs = b.pair_count = dk_sort_unique(b.pair_count, b.pairs);
    DK_TRY(gather(&b, &diffusion, &positivity->diffusion));
    DK_TRY(gather(&b, &noise, &positivity->noise));
    DK_TRY(gather(&b, &transport, &positivity->transport));
    if (supply.count)
        DK_TRY(gather(&b, &supply, &positivity->supply));
    DK_NEW(scope, positivity->limiter, 1);
    positivity->limiter->cell_mass = problem->populations[species].usual_mass / (double)problem->mesh.cells;
    /* Each decade costs sweeps, except on a line. */
    positivity->limiter->remainder = space->dim > 1 ? 1e-10 : 0;
    DK_TRY(link_cells(&b, positivity->limiter));
    DK_TRY(colour_runs(&b, positivity->limiter));
    dk_scope_close(work);
    return bound_shapes(scope, space, positivity->limiter);
}
