#include "fem/flow.h"

#include "base/dense.h"
#include "integrate/adaptive.h"

/* The potential, and then each component of the drift. A patch on which one jumps or is steep takes a rule that is
 * made for it. */
enum { TERMS = 4 };

typedef struct {
    const dk_space *space;
    const dk_flow *flow;
    int degree;
    dk_integrand *integrands[TERMS]; /* NULL for a term that is not there */
    double sizes[TERMS];
} flow_terms;

static const dk_expr *function_of(const dk_flow *flow, int term)
{
    return term ? &flow->drift[term - 1] : flow->potential;
}

static dkdg_status list_terms(dk_scope *scope, const dk_space *space, const dk_flow *flow, flow_terms *t)
{
    *t = (flow_terms){space, flow, 2 * space->degree + (space->dim == 3 ? 5 : 8), {NULL}, {0}};
    for (int term = 0; term < TERMS; term++) {
        t->sizes[term] = flow->size / (term ? dk_distance(space->mesh->lower, space->mesh->upper) : 1);
        if (term ? !dk_is_zero(function_of(flow, term)) : flow->potential->variables)
            DK_TRY(dk_integrand_create(scope, function_of(flow, term), t->sizes[term], 1, &t->integrands[term]));
    }
    return DKDG_OK;
}

static bool is_smooth(const dk_outline *outline, double size)
{
    return (outline->plain && outline->sweep <= 1) || dk_width(outline->range) < 1e-12 * size;
}

/* An adaptive rule may close in on a singular point until it lands there. */
static bool lands_on_a_pole(double weight, double force)
{
    return weight < 1e-9 && !isfinite(force);
}

/* One term's part of -b. */
static dk_point uphill_of(const dk_expr *f, int term, dk_point point)
{
    if (!term)
        return dk_expr_gradient(f, point);
    dk_point uphill = {{0}};
    uphill.x[term - 1] = -dk_expr_at(f, point);
    return uphill;
}

typedef struct {
    const dk_space *space;
    const dk_expr *f;
    int term;
    dk_cell_map map;
    double *block;
} rough_cell;

static void add_rough_line(void *context, size_t count, const dk_point *points, const double *weights,
                           const double *values)
{
    (void)values;
    const rough_cell *c = context;
    for (size_t q = 0; q < count; q++) {
        double row[4 * DK_MAX_MODES], weight = weights[q];
        const dk_point uphill = uphill_of(c->f, c->term, dk_to_physical(&c->map, points[q]));
        if (lands_on_a_pole(weight, dk_point_dot(uphill, uphill)))
            continue;
        dk_tabulate_point(c->space, points[q], row);
        dk_add_advection(c->space, &c->map, &(dk_rule){1, NULL, &weight}, row, &uphill, c->block);
    }
}

static dkdg_status add_cell_terms(dk_scope *scope, const flow_terms *t, dk_matrix *a)
{
    const dk_space *space = t->space;
    dk_rule rule;
    double *table;
    dk_point *uphill;
    DK_TRY(dk_simplex_rule(scope, space->dim, t->degree, &rule));
    DK_TRY(dk_tabulate_slopes(scope, space, &rule, &table));
    DK_NEW(scope, uphill, rule.count);
    for (size_t k = 0; k < TERMS * space->mesh->cells; k++) {
        const size_t cell = k / TERMS;
        const int term = (int)(k % TERMS);
        if (!t->integrands[term])
            continue;
        rough_cell c = {space, function_of(t->flow, term), term, dk_map_cell(space->mesh, cell),
                        dk_matrix_block(a, cell, cell)};
        const dk_patch patch = dk_cell_patch(space->mesh, cell);
        const dk_outline outline = dk_outline_on(t->integrands[term], 0, &patch);
        if (is_smooth(&outline, t->sizes[term])) {
            for (size_t q = 0; q < rule.count; q++)
                uphill[q] = uphill_of(&outline.f, term, dk_to_physical(&c.map, rule.points[q]));
            dk_add_advection(space, &c.map, &rule, table, uphill, c.block);
        } else {
            dk_adapt(t->integrands[term], 0, &patch,
                     &(dk_rule_sink){.degree = 2 * space->degree, .goal = 1e-6, .add = add_rough_line, .context = &c});
        }
        DK_TRY(dk_poll(scope));
    }
    return DKDG_OK;
}

dkdg_status dk_add_flow_in_cells(dk_scope *scope, const dk_space *space, const dk_flow *flow, dk_matrix *a)
{
    flow_terms t;
    DK_TRY(list_terms(scope, space, flow, &t));
    return add_cell_terms(scope, &t, a);
}

double dk_normal_speed(const dk_flow *flow, const dk_facet_frame *frame, dk_point point)
{
    double speed =
        flow->potential->variables ? -dk_point_dot(dk_expr_gradient(flow->potential, point), frame->normal) : 0;
    for (int axis = 0; axis < 3; axis++)
        for (int side = 0; side < 2 && !dk_is_zero(&flow->drift[axis]); side++) {
            const dk_cell_map *map = &frame->map[side];
            const double share = 1.0 / (map->dim + 1);
            const dk_point centre = dk_to_physical(
                               map, (dk_point){{share, map->dim > 1 ? share : 0, map->dim > 2 ? share : 0}}),
                           inside = dk_point_between(dk_point_add(point, side, frame->shift), 1e-10, centre);
            speed += dk_expr_at(&flow->drift[axis], inside) * frame->normal.x[axis] / 2;
        }
    return speed;
}

typedef struct {
    dk_facet_visit at;
    const dk_flow *flow;
} upwinded_facet;

static void upwind_term(const dk_facet_visit *at, const void *flow)
{
    const double speed = dk_normal_speed(flow, &at->frame, at->point);
    const int from = speed > 0 ? 0 : 1;
    if (lands_on_a_pole(at->weight / at->frame.area, speed))
        return;
    for (int i = 0; i < 2; i++)
        dk_outer(at->space->modes, at->space->modes, at->weight * speed * (i ? -1 : 1), at->trace[i].value,
                 at->trace[from].value, at->blocks[i][from]);
}

static void add_facet_line(void *context, size_t count, const dk_point *points, const double *weights,
                           const double *values)
{
    (void)values;
    upwinded_facet *f = context;
    dk_visit_points(&f->at, count, points, weights, upwind_term, f->flow);
}

/* Of those that are, the first; or NULL. */
static const dk_integrand *rough_term(const flow_terms *t, const dk_patch *patch)
{
    for (int term = 0; term < TERMS && patch->dim; term++) {
        if (!t->integrands[term])
            continue;
        const dk_outline outline = dk_outline_on(t->integrands[term], 0, patch);
        if (!is_smooth(&outline, t->sizes[term]))
            return t->integrands[term];
    }
    return NULL;
}

dkdg_status dk_add_flow(dk_scope *scope, const dk_space *space, const dk_flow *flow, dk_matrix *a)
{
    flow_terms t;
    dk_rule rule;
    DK_TRY(list_terms(scope, space, flow, &t));
    DK_TRY(add_cell_terms(scope, &t, a));
    DK_TRY(dk_simplex_rule(scope, space->dim - 1, t.degree, &rule));
    upwinded_facet f = {{.space = space}, flow};
    const dk_rule_sink sink = {.degree = 2 * space->degree, .goal = 1e-6, .add = add_facet_line, .context = &f};
    for (size_t k = 0; k < space->mesh->facet_count; k++) {
        const dk_facet *facet = &space->mesh->facets[k];
        f.at.frame = dk_frame_facet(space, facet);
        for (size_t i = 0; i < 4; i++)
            f.at.blocks[i / 2][i % 2] = dk_matrix_block(a, facet->cell[i / 2], facet->cell[i % 2]);
        const dk_patch patch = dk_simplex_patch(space->dim - 1, f.at.frame.vertices);
        const dk_integrand *rough = rough_term(&t, &patch);
        if (rough)
            dk_adapt(rough, 0, &patch, &sink);
        else
            add_facet_line(&f, rule.count, rule.points, rule.weights, NULL);
        DK_TRY(dk_poll(scope));
    }
    return DKDG_OK;
}
