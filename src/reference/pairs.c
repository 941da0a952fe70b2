#include "reference/pairs.h"

#include <string.h>

enum { BATCH = 64 };

dkdg_status dk_pair_lists_create(dk_scope *scope, const dk_problem *problem, size_t particles, dk_pair_lists *lists)
{
    const dk_mesh *mesh = &problem->mesh;
    const dk_domain *domain = &problem->settings->domain;
    const double most = pow((double)particles, 1.0 / mesh->dim);
    for (int axis = 0; axis < 3; axis++) {
        double reach = 0;
        for (size_t k = 0; k < problem->settings->kernel_count; k++)
            reach = problem->interactions[k].in_pairs ? fmax(reach, problem->interactions[k].reach.x[axis]) : reach;
        const double fit = axis < mesh->dim ? (mesh->upper.x[axis] - mesh->lower.x[axis]) / reach : 0;
        /* A file's periods may lie any way. */
        lists->wraps[axis] = domain->shape == DK_BOX && domain->periodic[axis];
        lists->boxes[axis] =
            fmin(fit, most) < 3 || (domain->shape != DK_BOX && mesh->period_count) ? 1 : (size_t)fmin(fit, most);
    }
    DK_NEW(scope, lists->first, dk_site_count(lists->boxes));
    DK_NEW(scope, lists->next, particles);
    return DKDG_OK;
}

static void find_box(const dk_mesh *mesh, const dk_pair_lists *lists, dk_point point, size_t index[3])
{
    for (int axis = 0; axis < 3; axis++) {
        const double boxes = (double)lists->boxes[axis];
        const double share =
            boxes > 1 ? (point.x[axis] - mesh->lower.x[axis]) / (mesh->upper.x[axis] - mesh->lower.x[axis]) : 0;
        index[axis] = (size_t)fmin(fmax(share * boxes, 0), boxes - 1);
    }
}

void dk_sort_particles(const dk_mesh *mesh, size_t count, const dk_point *points, const double *lives,
                       dk_pair_lists *lists)
{
    memset(lists->first, 0xff, dk_site_count(lists->boxes) * sizeof *lists->first);
    for (uint32_t particle = 0; particle < count; particle++) {
        if (lives && !(lives[particle] > 0))
            continue;
        size_t index[3];
        find_box(mesh, lists, points[particle], index);
        uint32_t *first = &lists->first[dk_site_at(lists->boxes, index)];
        lists->next[particle] = *first;
        *first = particle;
    }
}

typedef struct {
    const dk_expr *w;
    dk_point reach;
    int dim;
    size_t count;
    dk_point displacements[BATCH], sum;
} pending;

static void flush(pending *p)
{
    double slopes[BATCH];
    for (int axis = 0; axis < p->dim && p->count; axis++) {
        dk_expr_derivative(p->w, axis, p->count, p->displacements, slopes);
        for (size_t k = 0; k < p->count; k++)
            p->sum.x[axis] += slopes[k];
    }
    p->count = 0;
}

static void add_box(const dk_mesh *mesh, const dk_pair_lists *lists, const dk_point *points, dk_point own,
                    uint32_t other, pending *p)
{
    for (; other != UINT32_MAX; other = lists->next[other]) {
        const dk_point apart = dk_nearest_image(mesh, dk_point_add(own, -1, points[other]));
        bool near = true;
        for (int axis = 0; axis < p->dim; axis++)
            near = near && fabs(apart.x[axis]) < p->reach.x[axis];
        if (near && dk_point_dot(apart, apart) > 0) {
            p->displacements[p->count++] = apart;
        } else if (near) {
            /* At a kink, the mean of the two sides. */
            const dk_point hair = dk_point_add(apart, 1e-9 * mesh->h, (dk_point){{0.6, 0.7, 0.4}});
            p->sum = dk_point_add(p->sum, 0.5, dk_expr_gradient(p->w, hair));
            p->sum = dk_point_add(p->sum, 0.5, dk_expr_gradient(p->w, dk_point_add(apart, -1, hair)));
        }
        if (p->count == BATCH)
            flush(p);
    }
}

dk_point dk_pair_gradient(const dk_mesh *mesh, const dk_interaction *interaction, const dk_pair_lists *lists,
                          const dk_point *points, dk_point own)
{
    pending p = {.w = &interaction->given->w, .reach = interaction->reach, .dim = mesh->dim};
    size_t box[3], around[3];
    find_box(mesh, lists, own, box);
    for (int axis = 0; axis < 3; axis++)
        around[axis] = lists->boxes[axis] > 1 ? 3 : 1;
    for (size_t k = 0; k < dk_site_count(around); k++) {
        size_t index[3];
        bool inside = true;
        dk_site_index(around, k, index);
        for (int axis = 0; axis < 3; axis++) {
            const size_t boxes = lists->boxes[axis], shifted = box[axis] + index[axis] + boxes - around[axis] / 2;
            inside = inside && (lists->wraps[axis] || shifted / boxes == 1);
            index[axis] = shifted % boxes;
        }
        if (inside)
            add_box(mesh, lists, points, own, lists->first[dk_site_at(lists->boxes, index)], &p);
    }
    flush(&p);
    return p.sum;
}
