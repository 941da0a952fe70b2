#include "problem/kernel_survey.h"

#include "base/dense.h"

typedef struct {
    const dk_expr *w;
    dk_patch displacements;
    dk_interval range;
    dk_jump jump;
    dk_kernel_features *features;
} survey;

static void take_line(void *context, size_t count, const dk_point *points, const double *weights, const double *values)
{
    (void)weights;
    survey *s = context;
    const double length = dk_distance(points[0], points[count - 1]);
    const int scale = length > 0 ? DK_MIN(DK_MAX(-ilogb(length), 0), DK_KERNEL_SCALES - 1) : DK_KERNEL_SCALES - 1;
    for (size_t q = 0; q < count; q++) {
        const dk_point displacement = dk_patch_at(&s->displacements, points[q]),
                       gradient = dk_expr_gradient(s->w, displacement);
        const double force = sqrt(dk_point_dot(gradient, gradient));
        if (isfinite(values[q]))
            s->range = dk_hull(s->range, dk_only(values[q]));
        if (force > s->features->force[scale]) {
            s->features->force[scale] = force;
            s->features->displacement[scale] = displacement;
        }
    }
}

static void cross(void *context, dk_point before, dk_point after)
{
    survey *s = context;
    dk_note_jump(s->w, before, after, &s->jump);
}

/* The box of all displacements between two points of the mesh. Along a period, it is that period. */
static dk_patch displacements_of(const dk_mesh *mesh, unsigned axes)
{
    dk_point reach = dk_point_add(mesh->upper, -1, mesh->lower);
    for (int k = 0; k < mesh->period_count; k++)
        for (int axis = 0; axis < mesh->dim; axis++)
            if (fabs(mesh->periods[k].x[axis]) > (1 - 1e-9) * sqrt(dk_point_dot(mesh->periods[k], mesh->periods[k])))
                reach.x[axis] = fmin(reach.x[axis], fabs(mesh->periods[k].x[axis]) / 2);
    for (int axis = 0; axis < 3; axis++)
        reach.x[axis] *= axes >> axis & 1;
    return dk_box_patch(dk_point_add(reach, -2, reach), reach, axes);
}

/* A rule's integral of the force across a cell must be W's change across it. Returns the worst difference. */
static double missed_across_cells(const dk_expr *w, const dk_line_rule *rule, double cell, dk_point displacement)
{
    enum { OFFSETS = 8 };
    const dk_point gradient = dk_expr_gradient(w, displacement);
    const dk_point across = dk_point_add((dk_point){{0}}, cell / sqrt(dk_point_dot(gradient, gradient)), gradient);
    double worst = 0;
    for (int k = 0; k < OFFSETS; k++) {
        const dk_point from = dk_point_add(displacement, -(k + 0.5) / OFFSETS, across);
        double missed = dk_expr_at(w, dk_point_add(from, 1, across)) - dk_expr_at(w, from);
        for (int q = 0; q < rule->count; q++)
            missed -= rule->w[q] * dk_point_dot(dk_expr_gradient(w, dk_point_add(from, rule->x[q], across)), across);
        worst = fmax(worst, fabs(missed));
    }
    return worst;
}

dkdg_status dk_survey_kernel(dk_scope *scope, const dk_expr *w, size_t degree, const dk_mesh *mesh,
                             dk_kernel_features *features)
{
    *features = (dk_kernel_features){.force = {0}};
    survey s = {w, displacements_of(mesh, w->variables), {INFINITY, -INFINITY}, {.size = 0}, features};
    DK_SCOPE(work, scope);
    dk_integrand *integrand;
    DK_TRY(dk_integrand_create(work, w, 0, 1, &integrand));
    dk_adapt(integrand, 0, &s.displacements,
             &(dk_rule_sink){.goal = 1e-5, .add = take_line, .cross = cross, .context = &s});
    dk_scope_close(work);

    const double size = fmax(s.range.high - s.range.low, 0);
    const dk_line_rule rule = dk_gauss((int)degree + (mesh->dim == 1 ? 5 : 2), 0);
    features->jump = (dk_jump){s.jump.size > 0 ? s.jump.size / size : 0, s.jump.at};
    for (int scale = 0; scale < DK_KERNEL_SCALES; scale++)
        if (features->force[scale] > 0)
            features->missed =
                fmax(features->missed, missed_across_cells(w, &rule, mesh->h, features->displacement[scale]) / size);
    return dk_poll(scope);
}

static double force_at(const dk_expr *w, dk_point displacement)
{
    const dk_point gradient = dk_expr_gradient(w, displacement);
    return sqrt(dk_point_dot(gradient, gradient));
}

/* Climbs the force with ever shorter steps. A finite one has levelled off by the last thousandfold. */
static bool climbs_for_ever(const dk_expr *w, int dim, double length, dk_point *at)
{
    enum { LEVEL = 20, LAST = 30, TRIES = 24 };
    double force = force_at(w, *at), level = 0;
    for (int halvings = 8; halvings <= LAST; halvings++) {
        for (int k = 0; k < TRIES * dim; k++) {
            dk_point next = *at;
            next.x[k / 2 % dim] += ldexp(k % 2 ? length : -length, -halvings) * M_SQRT1_2;
            const double there = force_at(w, next);
            *at = there > force ? next : *at;
            force = fmax(force, there);
        }
        level = halvings == LEVEL ? force : level;
    }
    return isinf(force) || force > 1.5 * level;
}

bool dk_force_has_pole(const dk_expr *w, const dk_mesh *mesh, const dk_kernel_features *features, dk_point *at)
{
    const double length = dk_distance(mesh->lower, mesh->upper);
    const dk_point aside = {{0.6 * length, mesh->dim > 1 ? 0.7 * length : 0, mesh->dim > 2 ? 0.4 * length : 0}};
    *at = (dk_point){{0}};
    if (force_at(w, dk_point_add(*at, 1e-9, aside)) > 1.5 * force_at(w, dk_point_add(*at, 1e-6, aside)) + 1e-300)
        return true;
    const size_t strongest = dk_largest_at(DK_KERNEL_SCALES, features->force);
    *at = features->displacement[strongest];
    return features->force[strongest] > 0 && climbs_for_ever(w, mesh->dim, length, at);
}

/* Half of the pairs are brought closer, by up to a millionfold. */
bool dk_kernel_is_undefined(const dk_expr *w, const dk_mesh *mesh)
{
    enum { PAIRS = 4096 };
    for (size_t k = 0; k < PAIRS; k++) {
        dk_point apart = {{0}};
        for (size_t end = 0; end < 2; end++) {
            const dk_patch cell = dk_cell_patch(mesh, (size_t)(dk_scrambled(2 * k + end) * (double)mesh->cells));
            apart = dk_point_add(dk_patch_at(&cell, dk_scrambled_point(mesh->dim, PAIRS + 2 * k + end)), -1, apart);
        }
        const double share = k % 2 ? 1 : ldexp(1, -(int)(k / 2 % 20));
        if (!isfinite(dk_expr_at(w, dk_point_add((dk_point){{0}}, share, dk_nearest_image(mesh, apart)))))
            return true;
    }
    return false;
}

bool dk_kernel_diverges(const dk_expr *w, const dk_mesh *mesh)
{
    double shells[2];
    for (int k = 0; k < 2; k++) {
        const double r = mesh->h * (k ? 1e-14 : 1e-10);
        const dk_point at = {{0.6 * r, mesh->dim > 1 ? 0.7 * r : 0, mesh->dim > 2 ? 0.4 * r : 0}};
        shells[k] = fabs(dk_expr_at(w, at)) * pow(r, mesh->dim);
    }
    return isinf(shells[1]) || shells[1] > 0.9 * shells[0];
}

/* The most that |W| can be past a distance along an axis. */
static double size_beyond(const dk_integrand *integrand, const dk_mesh *mesh, int axis, double distance)
{
    const dk_point extent = dk_point_add(mesh->upper, -1, mesh->lower);
    double size = 0;
    for (int side = 0; side < 2; side++) {
        dk_point lower = dk_point_add(extent, -2, extent), upper = extent;
        (side ? &lower : &upper)->x[axis] = side ? distance : -distance;
        const dk_patch box = dk_box_patch(lower, upper, (1u << mesh->dim) - 1);
        const double largest = dk_largest(dk_outline_on(integrand, 0, &box).range);
        size = largest <= size ? size : largest;
    }
    return size;
}

/* Its size is what it has at a cell's width or a few times less, which a pole does not inflate. */
dkdg_status dk_kernel_reach(dk_scope *scope, const dk_expr *w, const dk_mesh *mesh, double share, dk_point *reach)
{
    DK_SCOPE(work, scope);
    dk_integrand *integrand;
    DK_TRY(dk_integrand_create(work, w, 0, 1, &integrand));
    double size = 0;
    for (int k = 0; k < 40; k++) {
        const double r = mesh->h * pow(1.3, k - 8.0),
                     value =
                         dk_expr_at(w, (dk_point){{0.6 * r, mesh->dim > 1 ? 0.7 * r : 0, mesh->dim > 2 ? 0.4 * r : 0}});
        size = fmax(size, r < dk_distance(mesh->lower, mesh->upper) / 2 && isfinite(value) ? fabs(value) : 0);
    }
    *reach = (dk_point){{INFINITY, INFINITY, INFINITY}};
    for (int axis = 0; axis < mesh->dim; axis++)
        for (int k = 1; k < 200; k++) {
            const double distance = (mesh->upper.x[axis] - mesh->lower.x[axis]) * pow(0.9, k);
            if (!(size_beyond(integrand, mesh, axis, distance) <= share * size))
                break;
            reach->x[axis] = distance;
        }
    dk_scope_close(work);
    return DKDG_OK;
}
