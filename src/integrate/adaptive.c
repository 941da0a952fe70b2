#include "integrate/adaptive.h"

#include "base/dense.h"

#include <string.h>

enum { MAX_DEPTH = 200, KEPT_LINES = 4096, KEPT_VALUES = 8 * KEPT_LINES, CODE_COPIES = 8 };

/* By dimension: the error allowed on each part, relative to the integral of |f| over the whole patch; the points beyond
 * those that the polynomials need, in the two rules; and the evaluations after which the goal begins to slacken. */
static const double goals[] = {1e-13, 1e-11, 1e-8};
static const int extra_points[3][2] = {{8, 12}, {6, 9}, {5, 7}};
static const int rough_extra_points[2] = {2, 4};
static const double patience[] = {3e5, 3e5, 2e6};

typedef struct {
    dk_point from, to;
    double share;
} line;

typedef struct {
    dk_bound *bounds, *level_bounds;
    dk_instruction *code, *level_code;
    dk_level_sets levels;
    dk_slicing slicing;
    dk_line_rule rules[DK_MAX_GAUSS + 1]; /* [points], once they are needed */
    /* The last rule's lines and values, which save evaluating it again once it is accepted. */
    line lines[KEPT_LINES];
    double values[KEPT_VALUES];
} workspace;

struct dk_integrand {
    bool skips_poles;
    dk_expr f;
    double floor;
    workspace **workspaces; /* [worker] */
};

typedef struct {
    const dk_integrand *integrand;
    workspace *w;
    const dk_patch *whole;
    const dk_rule_sink *sink;
    dk_accuracy accuracy;
    double work;
} walk;

typedef struct {
    dk_patch patch; /* inside the unit patch */
    double share;   /* of the whole's volume */
    dk_expr f;
    dk_instruction *free_code;
    int depth;
} part;

static size_t code_room(const dk_expr *f)
{
    return CODE_COPIES * ((size_t)f->length + 8);
}

dkdg_status dk_integrand_create(dk_scope *scope, const dk_expr *f, double size, size_t threads,
                                dk_integrand **integrand)
{
    dk_integrand *made;
    DK_NEW(scope, made, 1);
    DK_NEW(scope, made->workspaces, threads);
    made->f = *f;
    made->floor = 1e-17 * size;

    for (size_t worker = 0; worker < threads; worker++) {
        workspace *w;
        DK_NEW(scope, w, 1);
        DK_NEW(scope, w->bounds, (size_t)f->length);
        DK_NEW(scope, w->level_bounds, (size_t)f->length + 3);
        DK_NEW(scope, w->code, code_room(f));
        DK_NEW(scope, w->level_code, code_room(f));
        made->workspaces[worker] = w;
    }
    *integrand = made;
    return DKDG_OK;
}

double dk_integrand_floor(const dk_integrand *integrand)
{
    return integrand->floor;
}

/* Bounds the function, prunes it into `code`, and lists its levels. `scale` is what its errors are measured by. */
static dk_expr examine(const dk_integrand *integrand, workspace *w, const dk_expr *f, const dk_patch *patch,
                       double scale, dk_instruction *code)
{
    const dk_bound *bound = dk_bound_expr(f, patch, w->bounds);
    const dk_expr pruned = dk_prune(f, w->bounds, 1e-18 * fmax(dk_least(bound->range), scale), code);
    w->levels.count = 0;
    w->levels.more = false;
    w->levels.code = w->level_code;
    w->levels.code_end = w->level_code + code_room(&integrand->f);
    dk_add_switch_levels(f, w->bounds, &w->levels);
    return pruned;
}

void dk_integrand_skip_poles(dk_integrand *integrand)
{
    integrand->skips_poles = true;
}

dk_outline dk_outline_on(const dk_integrand *integrand, size_t worker, const dk_patch *patch)
{
    workspace *w = integrand->workspaces[worker];
    const dk_expr pruned = examine(integrand, w, &integrand->f, patch, 0, w->code);
    const dk_bound *b = &w->bounds[integrand->f.length - 1];
    const bool cut = w->levels.count || w->levels.more;
    return (dk_outline){pruned,   b->range,
                        b->noise, b->sweep,
                        cut,      !cut && !b->unbounded && b->hidden <= 1e-13 * dk_least(b->range) + integrand->floor};
}

void dk_note_jump(const dk_expr *f, dk_point before, dk_point after, dk_jump *jump)
{
    /* A steep slope changes the function as much again on either side, and a jump does not. */
    const dk_point points[4] = {dk_point_between(before, -1, after), before, after, dk_point_between(before, 2, after)};
    double v[4];
    dk_expr_evaluate(f, 4, points, v);
    const double size = fabs(v[2] - v[1]);
    if (size > jump->size && size > 10 * fmax(fabs(v[1] - v[0]), fabs(v[3] - v[2])))
        *jump = (dk_jump){size, dk_point_between(before, 0.5, after)};
}

/* ---- Rules on one part */

typedef struct {
    walk *walk;
    const part *part;
    const dk_line_rule *rule;
    bool deliver;
    size_t lines;
    double size, plain, weighted; /* the integrals of |f|, of f, and of f times a polynomial of the sink's degree */
} trial;

static void show_crossing(const walk *k, dk_point at, dk_point towards)
{
    const dk_point here = dk_patch_at(k->whole, at), there = dk_patch_at(k->whole, towards);
    const double length = dk_distance(here, there);
    const double hair = fmax(1e-9, 1e-14 * sqrt(dk_point_dot(here, here)) / length);
    if (k->sink->cross && hair < 0.1)
        k->sink->cross(k->sink->context, dk_point_between(here, -hair, there), dk_point_between(here, hair, there));
}

static void deliver(const walk *k, const dk_line_rule *rule, const line *l, const double *values)
{
    dk_point points[DK_MAX_GAUSS];
    double weights[DK_MAX_GAUSS];
    for (int q = 0; q < rule->count; q++) {
        points[q] = dk_point_between(l->from, rule->x[q], l->to);
        weights[q] = l->share * rule->w[q];
    }
    k->sink->add(k->sink->context, (size_t)rule->count, points, weights, values);
}

static double test_polynomial(const walk *k, dk_point p)
{
    const double factor = k->whole->simplex ? 0.5 + 0.5 * p.x[0] + 0.3 * p.x[1] - 0.2 * p.x[2]
                                            : (1 - p.x[0] / 2) * (1 - p.x[1] / 2) * (1 - p.x[2] / 2);
    return dk_whole_power(factor, DK_MAX(k->sink->degree, 1));
}

static void take_line(void *context, dk_point from, dk_point to, double share, bool cut)
{
    trial *t = context;
    walk *k = t->walk;
    const size_t count = (size_t)t->rule->count;
    const line l = {dk_patch_at(&t->part->patch, from), dk_patch_at(&t->part->patch, to), share * t->part->share};
    const dk_point ends[2] = {dk_patch_at(k->whole, l.from), dk_patch_at(k->whole, l.to)};
    dk_point points[DK_MAX_GAUSS];
    double values[DK_MAX_GAUSS];
    if (!count)
        return;
    for (size_t q = 0; q < count; q++)
        points[q] = dk_point_between(ends[0], t->rule->x[q], ends[1]);
    dk_expr_evaluate(&t->part->f, count, points, values);
    k->work += (double)count;
    if (cut && k->sink->cross)
        show_crossing(k, l.from, l.to);
    for (size_t q = 0; q < count; q++) {
        /* A branch that was taken for the whole part may end within rounding of its edge. */
        if (isnan(values[q]))
            values[q] = dk_expr_at(&k->integrand->f, points[q]);
        values[q] = k->integrand->skips_poles && isinf(values[q]) ? 0 : values[q];
        const double term = l.share * t->rule->w[q] * values[q];
        t->size += fabs(term);
        t->plain += term;
        if (term != 0 && !t->deliver)
            t->weighted += term * test_polynomial(k, dk_point_between(l.from, t->rule->x[q], l.to));
    }
    if (t->deliver) {
        deliver(k, t->rule, &l, values);
    } else if (t->lines++ < KEPT_LINES && t->lines * count <= KEPT_VALUES) {
        k->w->lines[t->lines - 1] = l;
        memcpy(k->w->values + (t->lines - 1) * count, values, count * sizeof *values);
    }
}

/* On the slicing that was planned last. */
static trial run_rule(walk *k, const part *p, int extra, bool delivered)
{
    /* A box's polynomials have the degree along each axis, and a line through one of its simplices sees them all. */
    const int degree = k->sink->degree * (p->patch.simplex && !k->whole->simplex ? p->patch.dim : 1);
    const int points = DK_MIN(degree / 2 + 1 + extra, DK_MAX_GAUSS);
    if (!k->w->rules[points].count)
        k->w->rules[points] = dk_gauss(points, 0);
    trial t = {.walk = k, .part = p, .rule = &k->w->rules[points], .deliver = delivered};
    dk_slice(&k->w->slicing, t.rule, take_line, &t);
    return t;
}

/* Past the patience, each part may leave more, so that no function takes for ever. What it leaves is reported. */
static double slack(const walk *k)
{
    const double spent = k->work / (patience[k->whole->dim - 1] * (1 + k->integrand->f.length / 100.0));
    return 1 + spent * spent * spent * spent;
}

/* The error that a part may have, given the integral of |f| over it. */
static double allowance(const walk *k, const part *p, double size)
{
    return fmax(goals[k->whole->dim - 1], k->sink->goal) * (k->accuracy.size + size) +
           k->integrand->floor * fmax(p->share, 1e-3) + 0.1 * k->sink->negligible;
}

static void account(walk *k, const part *p, double size, double error)
{
    k->accuracy.error += error <= allowance(k, p, size) ? 0 : error;
    k->accuracy.size += size;
}

static bool is_exhausted(const walk *k, const part *p)
{
    return p->depth >= MAX_DEPTH || p->share < 1e-40 || slack(k) > 1e7;
}

/* Delivers the finer of two rules, if they agree. `doubt` is an error that they cannot see. */
static bool try_rules(walk *k, const part *p, double leeway, double noise, double doubt)
{
    const int *extra = k->sink->goal >= 1e-5 ? rough_extra_points : extra_points[p->patch.dim - 1];
    const trial coarse = run_rule(k, p, extra[0], false), fine = run_rule(k, p, extra[1], false);
    const double error = fabs(coarse.plain - fine.plain) + fabs(coarse.weighted - fine.weighted);
    if (error > fmax(slack(k), leeway) * allowance(k, p, fine.size) + 4 * noise * p->share && !is_exhausted(k, p))
        return false;
    const size_t count = (size_t)fine.rule->count;
    if (fine.lines > KEPT_LINES || fine.lines * count > KEPT_VALUES)
        run_rule(k, p, extra[1], true);
    else
        for (size_t i = 0; i < fine.lines; i++)
            deliver(k, fine.rule, &k->w->lines[i], k->w->values + i * count);
    account(k, p, fine.size, error + doubt);
    return true;
}

/* ---- Dividing */

static void visit(walk *k, const part *given);

static void split(const part *p, dk_edge edge, double t, part halves[2])
{
    dk_patch patches[2];
    dk_patch_split(&p->patch, edge, t, patches);
    for (int k = 0; k < 2; k++)
        halves[k] = (part){patches[k], p->share * (k ? 1 - t : t), p->f, p->free_code, p->depth + 1};
}

/* The half that may hold more goes first, so that the rest is judged against an integral that includes the peak. */
static void halve(walk *k, const part *p, dk_edge edge, bool peak_first)
{
    part halves[2];
    double largest[2] = {0, 0};
    split(p, edge, 0.5, halves);
    for (int h = 0; h < 2 && peak_first; h++) {
        const dk_patch place = dk_patch_part(k->whole, &halves[h].patch);
        largest[h] = dk_largest(dk_bound_expr(&p->f, &place, k->w->bounds)->range);
    }
    visit(k, &halves[largest[1] > largest[0]]);
    visit(k, &halves[!(largest[1] > largest[0])]);
}

/* Cuts each edge that a plane crosses. `height` is the plane's linear function at the corners. */
static void clip(walk *k, const part *p, const double height[4])
{
    dk_edge edges[6];
    for (int e = dk_patch_edges(&p->patch, edges); e-- > 0;) {
        const double from = height[edges[e].from], to = height[edges[e].to];
        if (!((from < 0 && to > 0) || (from > 0 && to < 0)))
            continue;
        part halves[2];
        split(p, edges[e], from / (from - to), halves);
        for (int h = 0; h < 2; h++) {
            double inner[4];
            for (int c = 0; c < 4; c++)
                inner[c] = p->patch.simplex && c != (h ? edges[e].from : edges[e].to) ? height[c] : 0;
            clip(k, &halves[h], inner);
        }
        return;
    }
    visit(k, p);
}

/* Returns false where the plane is better sliced: it runs obliquely through a box, and alone. */
static bool cut_along_plane(walk *k, const part *p, const dk_patch *place, const dk_level_set *level)
{
    double height[4] = {0};
    int sloping_edges = 0;
    dk_expr_evaluate(&level->function, (size_t)place->dim + 1, place->corner, height);
    for (int c = 0; c <= place->dim; c++) {
        height[c] = fabs(height[c] - level->value) > level->margin / 2 ? height[c] - level->value : 0;
        sloping_edges += dk_largest(dk_slope_along(level->slope, dk_edge_vector(place, (dk_edge){0, c}))) != 0;
    }
    if (!p->patch.simplex && sloping_edges > 1) {
        if (k->w->levels.count == 1 && !k->w->levels.more)
            return false;
        dk_patch simplices[6];
        const int count = dk_patch_simplices(&p->patch, simplices);
        for (int s = 0; s < count; s++)
            visit(k, &(part){simplices[s], p->share / count, p->f, p->free_code, p->depth + 1});
        return true;
    }
    int lowest = 0, highest = 0;
    for (int c = 1; c <= place->dim; c++) {
        lowest = height[c] < height[lowest] ? c : lowest;
        highest = height[c] > height[highest] ? c : highest;
    }
    if (!(height[lowest] < 0 && height[highest] > 0))
        return false;
    /* The crossing is shown inside the part, since its faces may be surfaces too. */
    const dk_point centre = dk_patch_centre(&p->patch);
    const double middle = dk_expr_at(&level->function, dk_patch_centre(place)) - level->value;
    const int far = middle > 0 ? lowest : highest;
    show_crossing(k, dk_point_between(centre, middle / (middle - height[far]), p->patch.corner[far]),
                  p->patch.corner[far]);
    clip(k, p, height);
    return true;
}

/* The edge along which a function changes most; or, with `bending`, along which its slope does. */
static dk_edge steepest_edge(const dk_patch *place, const dk_interval slope[3], bool bending)
{
    dk_interval bounded[3];

    bool infinite = false;
    for (int axis = 0; axis < 3; axis++)
        infinite = infinite || !isfinite(dk_largest(slope[axis]));
    for (int axis = 0; axis < 3; axis++)
        bounded[axis] = !infinite ? slope[axis] : isfinite(dk_largest(slope[axis])) ? dk_only(0) : (dk_interval){-1, 1};
    dk_edge edges[6], best = dk_longest_patch_edge(place);
    double most = 0;
    for (int e = dk_patch_edges(place, edges); e-- > 0;) {
        const dk_interval along = dk_slope_along(bounded, dk_edge_vector(place, edges[e]));
        const double change = bending ? dk_width(along) : dk_largest(along);
        best = change > most ? edges[e] : best;
        most = fmax(most, change);
    }
    return best;
}

/* The steep instruction that could hide most, or -1. `count` is how many could hide anything that matters. */
static int steepest_instruction(const dk_expr *f, const dk_bound *bounds, double matters, int *count)
{
    int steepest = -1;
    double most = 0;
    const dk_bound *argument = NULL;
    *count = 0;
    for (int k = 0; k < f->length; k++) {
        const double risk = bounds[k].steep ? dk_times(bounds[k].weight, dk_width(bounds[k].range)) : 0;
        /* A steep function of a steep function, as in 1/(1 + exp(x/w)), is the same feature. */
        if (!(risk > matters) || dk_argument_of(f, bounds, k) == argument)
            continue;
        argument = dk_argument_of(f, bounds, k);
        ++*count;
        steepest = risk > most ? k : steepest;
        most = fmax(most, risk);
    }
    return steepest;
}

static void visit(walk *k, const part *given)
{
    /* In 3D a layer has so many slices that halving it again costs more than the last digits are worth. */
    enum { WORK_OF_A_VISIT = 100, LEEWAY_OF_A_LAYER = 300 };
    workspace *w = k->w;
    const dk_patch place = dk_patch_part(k->whole, &given->patch);
    part p = *given;
    k->work += WORK_OF_A_VISIT;
    /* The last copy's room is scratch: code that is pruned into it is not handed on. */
    const dk_expr pruned = examine(k->integrand, w, &given->f, &place, k->accuracy.size / p.share, p.free_code);
    if (pruned.length < p.f.length && p.free_code + 2 * p.f.length <= w->code + code_room(&k->integrand->f)) {
        p.free_code += p.f.length;
        p.f = pruned;
    }
    const dk_bound bound = w->bounds[given->f.length - 1];
    const double spread = dk_width(bound.range) * p.share, least = dk_least(bound.range) * p.share;
    const double allowed = slack(k) * allowance(k, &p, least);
    const bool exhausted = is_exhausted(k, &p);
    for (int i = 0; i < w->levels.count && !exhausted; i++)
        if (w->levels.level[i].flat && cut_along_plane(k, &p, &place, &w->levels.level[i]))
            return;

    /* A pole cannot be bounded, so it is followed for a while and then left to the rules. */
    const bool cut = w->levels.count > 0, follow_pole = bound.unbounded && !cut && slack(k) < 1.01 && p.share > 1e-20;
    double doubt = bound.hidden * p.share;
    if ((doubt > allowed || follow_pole) && !exhausted) {
        int count;
        const int steepest = steepest_instruction(&given->f, w->bounds, allowed / p.share / given->f.length, &count);
        const dk_edge edge = steepest < 0
                                 ? dk_longest_patch_edge(&place)
                                 : steepest_edge(&place, dk_argument_of(&given->f, w->bounds, steepest)->slope, false);
        const bool layer = count == 1 && place.dim > 1 &&
                           dk_add_layer_levels(&given->f, w->bounds, steepest, place.dim == 3, &w->levels);
        if (!layer || w->levels.more ||
            !dk_plan_slicing(&place, w->levels.count, w->levels.level, w->level_bounds, &w->slicing) ||
            !try_rules(k, &p, place.dim == 3 ? LEEWAY_OF_A_LAYER : 1, bound.noise, 0))
            halve(k, &p, edge, true);
        return;
    }
    const bool sliced =
        !w->levels.more && dk_plan_slicing(&place, w->levels.count, w->levels.level, w->level_bounds, &w->slicing);
    if (!sliced && spread > allowed && !exhausted) {
        halve(k, &p,
              w->levels.count == 1 ? steepest_edge(&place, w->levels.level[0].slope, true)
                                   : dk_longest_patch_edge(&place),
              false);
        return;
    }
    if (!sliced) {
        dk_plan_slicing(&place, 0, NULL, w->level_bounds, &w->slicing);
        doubt = isfinite(spread) ? spread : doubt;
    }
    if (spread <= (sliced ? 0.01 * allowance(k, &p, least) : allowed))
        account(k, &p, run_rule(k, &p, 1, true).size, spread);
    else if (!try_rules(k, &p, 1, bound.noise, doubt))
        halve(k, &p, cut ? dk_longest_patch_edge(&place) : steepest_edge(&place, bound.slope, true), false);
}

dk_accuracy dk_adapt(const dk_integrand *integrand, size_t worker, const dk_patch *patch, const dk_rule_sink *sink)
{
    walk k = {.integrand = integrand, .w = integrand->workspaces[worker], .whole = patch, .sink = sink};
    visit(&k, &(part){dk_unit_patch(patch->dim, patch->simplex), 1, integrand->f, k.w->code, 0});
    return k.accuracy;
}
