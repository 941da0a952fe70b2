#include "reference/placement.h"

#include "base/dense.h"
#include "fem/discretise.h"
#include "fem/integrate.h"

#include <string.h>

/* The density as constants on a grid, first axis slowest. An axis that it does not depend on has one bin. */
typedef struct {
    const dk_domain *box;
    size_t bins[3], inner[4]; /* inner[axis]: the bins of the axes from that one on */
    double *slab[4];          /* slab[axis]: the density over those axes, within the slabs chosen so far */
    dk_placement *placement;
} slicer;

static void tabulate(const slicer *s, const dk_expr *density, double size)
{
    const dk_domain *box = s->box;
    dk_integrator means;
    dk_integrator_init(&means, 1, false, 1);
    for (size_t bin = 0; bin < s->inner[0]; bin++) {
        dk_cell_map map = {.dim = 1, .jacobian = {{box->size[0] / (double)s->bins[0]}}};
        for (int axis = 0; axis < box->dim; axis++) {
            const double index = (double)(bin / s->inner[axis + 1] % s->bins[axis]) + (box->dim > 1 ? 0.5 : 0);
            map.origin.x[axis] = box->origin[axis] + box->size[axis] * index / (double)s->bins[axis];
        }
        if (box->dim == 1)
            dk_integrate(&means, &map, density, size, &s->slab[0][bin]);
        else
            s->slab[0][bin] = dk_expr_at(density, map.origin);
        s->slab[0][bin] = fmax(s->slab[0][bin], 0);
    }
}

static double sum_of(size_t count, const double *values)
{
    long double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i];
    return (double)sum;
}

static void slice(const slicer *s, int axis, size_t count, dk_point point)
{
    if (axis >= DK_MIN(s->box->dim, 3)) {
        s->placement->points[s->placement->count++] = point;
        return;
    }
    const size_t rest = s->inner[axis + 1],
                 slabs = (size_t)fmax(round(pow((double)count, 1.0 / (s->box->dim - axis))), 1);
    const double total = sum_of(s->inner[axis], s->slab[axis]);
    size_t bin = 0;
    double used = 0,
           bin_mass = sum_of(rest, s->slab[axis]); /* `used` is the share of the bin that earlier slabs took */
    for (size_t k = 0; k < slabs; k++) {
        const size_t share = (k + 1) * count / slabs - k * count / slabs;
        double wanted = total * (double)share / (double)count, mass = 0, moment = 0;
        memset(s->slab[axis + 1], 0, rest * sizeof(double));
        for (;;) {
            const bool last = bin + 1 == s->bins[axis], enough = (1 - used) * bin_mass >= wanted;
            const double taken = enough ? wanted / bin_mass : 1 - used;
            dk_axpy(rest, taken, s->slab[axis] + bin * rest, s->slab[axis + 1]);
            mass += taken * bin_mass;
            moment += taken * bin_mass * ((double)bin + used + taken / 2);
            wanted -= taken * bin_mass;
            used += taken;
            if (enough || last)
                break;
            used = 0;
            bin_mass = sum_of(rest, s->slab[axis] + ++bin * rest);
        }
        point.x[axis] = s->box->origin[axis] + s->box->size[axis] * moment / mass / (double)s->bins[axis];
        slice(s, axis + 1, share, point);
    }
}

static dkdg_status place_in_box(dk_scope *scope, const dk_problem *problem, size_t count, dk_placement *placement)
{
    static const size_t resolution[] = {1 << 15, 1 << 10, 1 << 7};
    const dk_settings *settings = problem->settings;
    const int dim = settings->domain.dim;
    DK_SCOPE(work, scope);
    slicer s = {.box = &settings->domain, .placement = placement};
    s.inner[dim] = 1;
    for (int axis = dim - 1; axis >= 0; axis--) {
        s.bins[axis] = settings->model.initial.variables >> axis & 1 ? resolution[dim - 1] : 1;
        s.inner[axis] = s.bins[axis] * s.inner[axis + 1];
    }
    DK_NEW(work, s.slab[0], s.inner[0]);
    for (int axis = 1; axis <= dim; axis++)
        DK_NEW(work, s.slab[axis], s.inner[axis]);
    tabulate(&s, &settings->model.initial, dk_survey_function(&problem->mesh, &settings->model.initial).largest);
    if (!(sum_of(s.inner[0], s.slab[0]) > 0))
        return dk_settings_fail(scope, settings, "model.initial", "is too narrow to place particles by; widen it");
    slice(&s, 0, count, (dk_point){{0}});
    dk_scope_close(work);
    return DKDG_OK;
}

/* Thins a low-discrepancy sequence by the density. The steps are powers of the inverse root of x^5 = x + 1. */
static void fill_cell(const dk_problem *problem, size_t cell, size_t count, dk_placement *placement)
{
    static const double steps[4] = {0.8566748838545029, 0.7338918566271260, 0.6287067210378087, 0.5385972572236101};
    const dk_expr *density = &problem->settings->model.initial;
    const dk_cell_map map = dk_map_cell(&problem->mesh, cell);
    double highest = 0, u[4];
    for (size_t q = 0; q < 64; q++)
        highest = fmax(highest, dk_expr_at(density, q <= (size_t)map.dim
                                                        ? dk_cell_vertices(&problem->mesh, cell)[q]
                                                        : dk_to_physical(&map, dk_scrambled_point(map.dim, q))));
    for (size_t k = 0; k < 4; k++)
        u[k] = dk_scrambled(4 * cell + k);
    for (size_t refused = 0; count;) {
        for (size_t k = 0; k < 4; k++)
            u[k] = fmod(u[k] + steps[k], 1);
        const dk_point point = dk_to_physical(&map, dk_simplex_point(map.dim, (dk_point){{u[0], u[1], u[2]}}));
        if (dk_expr_at(density, point) <= u[3] * highest && ++refused < 100000)
            continue;
        placement->points[placement->count] = point;
        placement->cells[placement->count++] = (uint32_t)cell;
        refused = 0;
        count--;
    }
}

static dkdg_status place_on_mesh(dk_scope *scope, const dk_problem *problem, size_t count, dk_placement *placement)
{
    const dk_space *space = &problem->space;
    double *u, error, mass = 0;
    DK_NEW(scope, placement->cells, count);
    DK_NEW(scope, u, space->dofs);
    DK_TRY(dk_project(scope, space, &problem->settings->model.initial, problem->threads, u, &error));
    const double total = dk_total_mass(space, u);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++) {
        mass += fmax(u[cell * space->modes] * space->root_volume[cell], 0);
        fill_cell(problem, cell, (size_t)round(fmin(mass / total, 1) * (double)count) - placement->count, placement);
    }
    return DKDG_OK;
}

double dk_particle_count(const dk_problem *problem)
{
    return fmax(round(problem->settings->model.particles * problem->mass), 1);
}

dkdg_status dk_place_particles(dk_scope *scope, const dk_problem *problem, dk_placement *placement)
{
    const size_t count = (size_t)dk_particle_count(problem);
    *placement = (dk_placement){.count = 0};
    DK_NEW(scope, placement->points, count);
    return (problem->settings->domain.shape == DK_BOX ? place_in_box : place_on_mesh)(scope, problem, count, placement);
}
