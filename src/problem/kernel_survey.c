#include "problem/kernel_survey.h"

#include "base/dense.h"
#include "integrate/adaptive.h"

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

dkdg_status dk_survey_kernel(dk_scope *scope, const dk_settings *settings, const dk_mesh *mesh,
                             dk_kernel_features *features)
{
    const dk_expr *w = &settings->model.interaction;
    const dk_mesh centred = {.dim = mesh->dim, .h = mesh->h};
    *features = (dk_kernel_features){.force = {0}};
    survey s = {w, displacements_of(mesh, w->variables), {INFINITY, -INFINITY}, {.size = 0}, features};
    DK_SCOPE(work, scope);
    dk_integrand *integrand;
    DK_TRY(dk_integrand_create(work, w, 0, 1, &integrand));
    dk_adapt(integrand, 0, &s.displacements,
             &(dk_rule_sink){.goal = 1e-5, .add = take_line, .cross = cross, .context = &s});
    dk_scope_close(work);

    const double size = fmax(s.range.high - s.range.low, 0);
    if (s.jump.size > 100 * settings->model.interaction_tolerance * size)
        return dk_settings_fail(
            scope, settings, "model.interaction",
            "W jumps by %.3g at the displacement %s, and the force of a jump cannot be represented; "
            "make W continuous and smooth there, as tanh does",
            s.jump.size, dk_place_text(scope, &centred, s.jump.at));
    const dk_line_rule rule = dk_gauss((int)settings->space.degree + (mesh->dim == 1 ? 5 : 2), 0);
    double worst = 0;
    dk_point where = {{0}};
    for (int scale = 0; scale < DK_KERNEL_SCALES && settings->ensemble.estimator != DK_PARTICLES; scale++) {
        const double missed = features->force[scale] > 0
                                  ? missed_across_cells(w, &rule, mesh->h, features->displacement[scale]) / size
                                  : 0;
        where = missed > worst ? features->displacement[scale] : where;
        worst = fmax(worst, missed);
    }
    if (worst < 0.05)
        return dk_poll(scope);
    const char *message =
        dk_format(scope,
                  "this kernel is too narrow or too sharp for cells that are %.2g across: near the displacement %s, "
                  "they miss %.0f%% of W's range. Widen or smooth W, or use more cells",
                  mesh->h, dk_place_text(scope, &centred, where), 100 * fmin(worst, 1));
    if (worst > 0.3)
        return dk_settings_fail(scope, settings, "model.interaction", "%s", message);
    dk_tell(scope, DKDG_WARNING, "model.interaction: %s", message);
    return DKDG_OK;
}
