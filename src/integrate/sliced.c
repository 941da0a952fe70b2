#include "integrate/sliced.h"

typedef struct {
    const dk_level_set *level;
    dk_point from, to;
} segment;

static double height(const segment *s, double t)
{
    return dk_expr_at(&s->level->function, dk_point_between(s->from, t, s->to)) - s->level->value;
}

/* Where the level changes sign in [a, b], or NaN: false position, as sped up by Anderson and Bjorck, with a bisection
 * now and then for levels that are far from linear. */
static double find_root(const segment *s, double a, double b)
{
    double height_a = height(s, a), height_b = height(s, b);
    if (!((height_a < 0 && height_b > 0) || (height_a > 0 && height_b < 0)))
        return NAN;
    for (int k = 1; k < 200 && fabs(b - a) > 1e-15 && height_b != 0; k++) {
        const double secant = b - height_b * (b - a) / (height_b - height_a);
        if (k > 2 && fabs(secant - b) < 1e-15)
            break;
        const double t = k % 8 && (secant - a) * (secant - b) < 0 ? secant : (a + b) / 2, next = height(s, t);
        if ((next < 0) != (height_b < 0)) {
            a = b;
            height_a = height_b;
        } else {
            height_a *= next / height_b < 1 ? 1 - next / height_b : 0.5;
        }
        b = t;
        height_b = next;
    }
    return b;
}

/* Keeps the list ascending. */
static void insert(double *cuts, int *count, double t)
{
    if (isnan(t))
        return;
    int at = (*count)++;
    for (; at > 0 && cuts[at - 1] > t; at--)
        cuts[at] = cuts[at - 1];
    cuts[at] = t;
}

/* Every root in [a, b] of a level that need not be monotone. False if that takes more than `effort` allows. */
static bool isolate(dk_slicing *slicing, const segment *s, double a, double b, dk_bound *bounds, int *effort)
{
    if (--*effort < 0 || slicing->cut_count + 1 >= DK_MAX_CUTS)
        return false;
    const dk_patch part = {1, true, {dk_point_between(s->from, a, s->to), dk_point_between(s->from, b, s->to)}};
    const dk_bound *bound = dk_bound_expr(&s->level->function, &part, bounds);
    if (!dk_crosses(bound, s->level->value))
        return true;
    if (dk_least(dk_slope_along(bound->slope, dk_edge_vector(&part, (dk_edge){0, 1}))) > 0 || b - a < 1e-13) {
        insert(slicing->cuts, &slicing->cut_count, find_root(s, a, b));
        return true;
    }
    /* Off centre, since a root exactly at the joint would be seen from neither side. */
    const double joint = a + 0.4871 * (b - a);
    return isolate(slicing, s, a, joint, bounds, effort) && isolate(slicing, s, joint, b, bounds, effort);
}

/* How squarely lines along each edge meet a surface: 0 if they may graze it. Lines that run inside it do no harm. */
static void rate_edges(const dk_patch *face, const dk_bound *bound, int count, const dk_edge *edges, double *ratings)
{
    dk_interval along[6];
    double steepest = 0;
    for (int k = 0; k < count; k++) {
        along[k] = dk_slope_along(bound->slope, dk_edge_vector(face, edges[k]));
        steepest = fmax(steepest, dk_largest(along[k]));
    }
    for (int k = 0; k < count; k++)
        if (dk_largest(along[k]) != 0)
            ratings[k] = fmin(ratings[k], isfinite(steepest) ? dk_least(along[k]) / steepest : 0);
}

/* Drops the restrictions that miss their face, chooses the stage's direction, and hands the rest down. */
static bool plan_stage(dk_slicing *slicing, int dim, dk_bound *bounds)
{
    const dk_patch unit = dk_unit_patch(dim, slicing->simplex);
    dk_restriction *own = slicing->stages[dim - 1].restrictions, *base = slicing->stages[dim - 2].restrictions;
    dk_edge edges[6];
    double ratings[6] = {1, 1, 1, 1, 1, 1};
    const int edge_count = dk_patch_edges(&unit, edges);
    int count = 0, best = edge_count - 1;
    for (int k = 0; k < slicing->stages[dim - 1].count; k++) {
        const dk_bound *bound = dk_bound_expr(&own[k].level->function, &own[k].face, bounds);
        if (dk_crosses(bound, own[k].level->value)) {
            rate_edges(&own[k].face, bound, edge_count, edges, ratings);
            own[count++] = own[k];
        }
    }
    for (int k = 0; k < edge_count; k++)
        best = ratings[k] > ratings[best] ? k : best;
    if (!(ratings[best] > 0.1))
        return false;
    dk_patch_faces(&unit, edges[best], slicing->stages[dim - 1].ends);
    for (int k = 0; k < 2 * count; k++)
        base[k] =
            (dk_restriction){own[k / 2].level, dk_patch_part(&own[k / 2].face, &slicing->stages[dim - 1].ends[k % 2])};
    slicing->stages[dim - 1].count = count;
    slicing->stages[dim - 2].count = 2 * count;
    return true;
}

bool dk_plan_slicing(const dk_patch *patch, int count, const dk_level_set *levels, dk_bound *bounds,
                     dk_slicing *slicing)
{
    slicing->dim = patch->dim;
    slicing->simplex = patch->simplex;
    slicing->cut_count = 0;
    slicing->stages[patch->dim - 1].count = count;
    for (int k = 0; k < count; k++)
        slicing->stages[patch->dim - 1].restrictions[k] = (dk_restriction){&levels[k], *patch};
    for (int dim = patch->dim; dim > 1; dim--)
        if (!plan_stage(slicing, dim, bounds))
            return false;
    const dk_patch line = dk_unit_patch(1, patch->simplex);
    dk_patch_faces(&line, (dk_edge){0, 1}, slicing->stages[0].ends);
    for (int k = 0; k < slicing->stages[0].count; k++) {
        const dk_restriction *r = &slicing->stages[0].restrictions[k];
        int effort = 200;
        if (!isolate(slicing, &(segment){r->level, r->face.corner[0], r->face.corner[1]}, 0, 1, bounds, &effort))
            return false;
    }
    return true;
}

typedef struct {
    const dk_slicing *slicing;
    const dk_line_rule *rule;
    dk_line_visitor visit;
    void *context;
} traversal;

/* The line of a stage over a point of its base. */
static void run_stage(const traversal *t, int stage, dk_point base, double share)
{
    const dk_slicing *slicing = t->slicing;
    const dk_point from = dk_patch_at(&slicing->stages[stage].ends[0], base),
                   to = dk_patch_at(&slicing->stages[stage].ends[1], base);
    if (slicing->simplex)
        share *= (stage + 1) * (1 - base.x[0] - base.x[1]);
    double own[DK_MAX_CUTS / 2];
    const double *cuts = stage ? own : slicing->cuts;
    int count = stage ? 0 : slicing->cut_count;
    for (int k = 0; stage && k < slicing->stages[stage].count; k++) {
        const dk_restriction *r = &slicing->stages[stage].restrictions[k];
        insert(own, &count,
               find_root(&(segment){r->level, dk_patch_at(&r->face, from), dk_patch_at(&r->face, to)}, 0, 1));
    }
    for (int k = 0; k <= count; k++) {
        const double begin = k ? cuts[k - 1] : 0, length = (k < count ? cuts[k] : 1) - begin;
        if (!(length > 0))
            continue;
        if (stage + 1 >= DK_MIN(slicing->dim, 3)) {
            t->visit(t->context, dk_point_between(from, begin, to), dk_point_between(from, begin + length, to),
                     share * length, k > 0);
            continue;
        }
        for (int q = 0; q < t->rule->count; q++)
            run_stage(t, stage + 1, dk_point_between(from, begin + length * t->rule->x[q], to),
                      share * length * t->rule->w[q]);
    }
}

void dk_slice(const dk_slicing *slicing, const dk_line_rule *rule, dk_line_visitor visit, void *context)
{
    run_stage(&(traversal){slicing, rule, visit, context}, 0, (dk_point){{0}}, 1);
}
