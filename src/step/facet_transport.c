/* The fluxes: the speeds and the traces at each point of each facet, and what they add to its cells. */
#include "step/transport_parts.h"

#include <string.h>

typedef struct {
    const dk_transport_builder *b;
    const dk_space *space;
    size_t own; /* a cell's coefficients of the field */
    dk_rule rule;
    dk_facet facet;
    dk_facet_frame frame;
    dk_point *points;
    double *values;
    double *terms;          /* [the low-rank terms, the flow][point]: the normal velocity times the point's weight */
    double *tables, *table; /* of trace_facet: for each kind of facet, and for this one */
    dk_matrix scatter;
    dk_strip_builder speeds[2], traces[2]; /* of the density, and of the reservoirs' */
} facet_work;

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

/* `speeds` is zero so far. */
static void add_term_speeds(const facet_work *w, const dk_low_rank *kernel, double *speeds)
{
    const size_t count = w->rule.count;
    for (size_t r = 0; r < kernel->rank; r++)
        for (int axis = 0; axis < w->space->dim; axis++) {
            dk_raw_field(kernel, r, axis, count, w->points, w->values);
            for (size_t q = 0; q < count; q++)
                speeds[r * count + q] -= w->frame.area * w->rule.weights[q] * w->frame.normal.x[axis] * w->values[q];
        }
    dk_reduce_fields(kernel, count, speeds);
}

static void find_speeds(const facet_work *w)
{
    const dk_transport_builder *b = w->b;
    const size_t count = w->rule.count;
    double *speeds = w->terms;
    for (size_t q = 0; q < count; q++)
        w->points[q] = dk_facet_point(&w->frame, w->rule.points[q]);
    memset(speeds, 0, b->rank * count * sizeof *speeds);
    for (size_t k = 0; k < b->problem->settings->kernel_count; k++)
        if (dk_felt_rank(b->problem, b->species, k)) {
            add_term_speeds(w, &b->problem->interactions[k].low_rank, speeds);
            speeds += b->problem->interactions[k].low_rank.rank * count;
        }
    for (size_t q = 0; q < count && b->flows; q++) {
        const double speed = dk_normal_speed(&b->flow, &w->frame, w->points[q]);
        b->transport->flow_speed = fmax(b->transport->flow_speed, fabs(speed));
        speeds[q] = w->frame.area * w->rule.weights[q] * speed;
    }
}

static const double *trace_of(const facet_work *w, size_t q, size_t side)
{
    return w->table + (2 * q + side) * (w->space->modes + (size_t)w->space->dim * w->space->flux_modes);
}

static dkdg_status add_entries(dk_strip_builder *row, size_t first_column, size_t count, double scale,
                               const double *values, size_t stride)
{
    for (size_t j = 0; j < count && scale != 0; j++)
        DK_TRY(dk_strips_add(row, first_column + j, &(double){scale * values[j * stride]}, 0));
    return DKDG_OK;
}

static dkdg_status add_speed(const facet_work *w, size_t q, dk_strip_builder *speeds)
{
    for (size_t side = 0; side < 2; side++)
        DK_TRY(add_entries(speeds, w->facet.cell[side] * w->own, w->own, 1, trace_of(w, q, side) + w->space->modes, 1));
    DK_TRY(add_entries(speeds, w->b->field, w->b->rank + w->b->flows, 1, w->terms + q, w->rule.count));
    dk_strips_next(speeds);
    return DKDG_OK;
}

/* What is carried from each side in turn, of the cells on the first so many sides. */
static dkdg_status add_traces(const facet_work *w, size_t q, size_t sides, dk_strip_builder *traces)
{
    const dk_carrier *c = &w->b->transport->carrier;
    const size_t n = w->space->modes;
    for (size_t from = 0; from < 2; from++, dk_strips_next(traces))
        for (size_t side = 0; side < sides; side++) {
            const size_t first = w->facet.cell[side] * n;
            DK_TRY(add_entries(traces, first, n, side == from ? 1 - c->across : c->across, trace_of(w, q, side), 1));
            DK_TRY(add_entries(traces, w->space->dofs + first, n, side == from ? c->damping : -c->damping,
                               trace_of(w, q, side), 1));
        }
    return DKDG_OK;
}

/* The same of a reservoir, which is on the second side. */
static dkdg_status add_held_traces(const facet_work *w, double density, dk_strip_builder *traces)
{
    const dk_carrier *c = &w->b->transport->carrier;
    const double carried = dk_carried(c->mobility, density), outwards = c->across * carried - c->damping * density;
    for (size_t from = 0; from < 2; from++, dk_strips_next(traces))
        DK_TRY(dk_strips_add(traces, 0, &(double){from ? carried - outwards : outwards}, 0));
    return DKDG_OK;
}

static dkdg_status add_facet(facet_work *w, size_t index, uint32_t *seen)
{
    const dk_transport *t = w->b->transport;
    const dk_space *space = w->space;
    const size_t n = space->modes, count = w->rule.count, sides = index < space->mesh->facet_count ? 2 : 1;
    const bool beyond = index >= t->facets;
    w->facet = dk_transport_facet(t, space->mesh, index);
    const size_t kind = sides == 2 ? dk_facet_kind(space, &w->facet) : DK_OWN_KIND;
    const bool fresh = dk_is_new_kind(kind, seen), placed = w->b->rank || w->b->flows || sides == 1;
    w->table = w->tables + kind * 2 * count * (n + (size_t)space->dim * space->flux_modes);
    if (fresh || placed)
        w->frame = dk_frame_facet(space, &w->facet);
    if (fresh)
        trace_facet(space, &w->frame, &w->rule, w->table);
    if (placed)
        find_speeds(w);
    for (size_t q = 0; q < count; q++) {
        DK_TRY(add_speed(w, q, &w->speeds[beyond]));
        DK_TRY(beyond ? add_held_traces(w, dk_expr_at(&t->walls->densities[index - t->facets], w->points[q]),
                                        &w->traces[1])
                      : add_traces(w, q, sides, &w->traces[0]));
        for (size_t side = 0; side < sides; side++) {
            double *block = dk_matrix_block(&w->scatter, w->facet.cell[side], index);
            for (size_t i = 0; i < n; i++)
                block[i * count + q] += side ? trace_of(w, q, side)[i] : -trace_of(w, q, side)[i];
        }
    }
    return dk_poll_round(w->b->scope, placed ? 0 : index);
}

static dkdg_status begin(facet_work *w, size_t facets)
{
    const dk_transport_builder *b = w->b;
    const dk_space *space = w->space;
    const size_t count = w->rule.count;
    dk_position *positions;
    DK_NEW(b->work, positions, 2 * facets);
    for (size_t i = 0; i < 2 * facets; i++)
        positions[i] =
            (dk_position){dk_transport_facet(b->transport, space->mesh, i / 2).cell[i % 2], (uint32_t)(i / 2)};
    w->scatter =
        (dk_matrix){.block_rows = space->mesh->cells, .block_columns = facets, .height = space->modes, .width = count};
    DK_TRY(dk_matrix_create(b->work, 2 * facets, positions, &w->scatter));
    for (int beyond = 0; beyond < 2; beyond++) {
        const size_t rows = count * (beyond ? facets - b->transport->facets : b->transport->facets);
        DK_TRY(dk_strips_begin(b->scope, 1, rows, &w->speeds[beyond]));
        DK_TRY(dk_strips_begin(b->scope, 1, 2 * rows, &w->traces[beyond]));
    }
    DK_NEW(b->work, w->points, count);
    DK_NEW(b->work, w->values, count);
    DK_NEW(b->work, w->terms, (b->rank + b->flows) * count);
    DK_NEW(b->work, w->tables, count * 2 * DK_KINDS * (space->modes + (size_t)space->dim * space->flux_modes));
    return DKDG_OK;
}

dkdg_status dk_build_facet_transport(const dk_transport_builder *b)
{
    const dk_space *space = &b->problem->space;
    dk_transport *t = b->transport;
    facet_work w = {b, space, .own = b->field / space->mesh->cells};
    DK_TRY(dk_simplex_rule(b->work, space->dim - 1,
                           2 * space->degree + DK_MAX(b->field ? space->flux_degree : 0, b->rank || b->flows ? 3 : 0),
                           &w.rule));
    t->points = w.rule.count;
    t->facets = space->mesh->facet_count + t->walls->count;
    const bool supplied =
        b->problem->populations[b->species].reservoirs.highest > 0 || dk_carried(t->carrier.mobility, 0) != 0;
    const size_t facets = t->facets + (supplied ? t->walls->count : 0);
    uint32_t seen = 0;
    DK_TRY(begin(&w, facets));
    for (size_t index = 0; index < facets; index++)
        DK_TRY(add_facet(&w, index, &seen));
    t->speeds = dk_strips_view(&w.speeds[0]);
    t->traces = dk_strips_view(&w.traces[0]);
    t->wall_speeds = dk_strips_view(&w.speeds[1]);
    t->wall_traces = dk_strips_view(&w.traces[1]);
    if (t->walls->count) {
        double *inflow;
        DK_NEW(b->work, inflow, dk_flux_count(t));
        for (size_t i = space->mesh->facet_count * t->points; i < dk_flux_count(t); i++)
            inflow[i] = -1;
        DK_TRY(dk_row_strips(b->scope, dk_flux_count(t), inflow, &t->inflow));
    }
    return dk_strips_of(b->scope, &w.scatter, 1, &t->scatter);
}
