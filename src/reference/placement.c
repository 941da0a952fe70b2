#include "reference/placement.h"

#include "base/dense.h"
#include "fem/discretise.h"
#include "reference/bins.h"

#include <string.h>

/* ---- In a box */

typedef struct {
    dk_scope *scope;
    const dk_domain *box;
    dk_bins bins;
    size_t inner[4]; /* inner[axis]: the bins of the axes from that one on */
    double *slab[4]; /* slab[axis]: the masses over those axes, within the slabs chosen so far */
    dk_placement *placement;
} slicer;

static double sum_of(size_t count, const double *values)
{
    long double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i];
    return (double)sum;
}

static dkdg_status slice(const slicer *s, int axis, size_t count, dk_point point)
{
    if (axis >= DK_MIN(s->box->dim, 3)) {
        s->placement->points[s->placement->count++] = point;
        return dk_poll_round(s->scope, s->placement->count);
    }
    const size_t rest = s->inner[axis + 1],
                 slabs = (size_t)fmax(round(pow((double)count, 1.0 / (s->box->dim - axis))), 1);
    const double total = sum_of(s->inner[axis], s->slab[axis]), *edges = s->bins.edges[axis];
    size_t bin = 0;
    double used = 0; /* the share of the bin that earlier slabs took */
    double bin_mass = sum_of(rest, s->slab[axis]);
    for (size_t k = 0; k < slabs; k++) {
        const size_t share = (k + 1) * count / slabs - k * count / slabs;
        double wanted = total * (double)share / (double)count, mass = 0, moment = 0;
        memset(s->slab[axis + 1], 0, rest * sizeof(double));
        for (;;) {
            const bool last = bin + 1 == s->bins.count[axis], enough = (1 - used) * bin_mass >= wanted;
            const double taken = enough ? wanted / bin_mass : 1 - used;
            dk_axpy(rest, taken, s->slab[axis] + bin * rest, s->slab[axis + 1]);
            mass += taken * bin_mass;
            moment += taken * bin_mass * (edges[bin] + (used + taken / 2) * (edges[bin + 1] - edges[bin]));
            wanted -= taken * bin_mass;
            used += taken;
            if (enough || last)
                break;
            used = 0;
            bin_mass = sum_of(rest, s->slab[axis] + ++bin * rest);
        }
        point.x[axis] = s->box->origin[axis] + s->box->size[axis] * moment / mass;
        DK_TRY(slice(s, axis + 1, share, point));
    }
    return DKDG_OK;
}

static dkdg_status place_in_box(dk_scope *scope, const dk_problem *problem, size_t species, size_t count,
                                size_t resolution, dk_placement *placement)
{
    const dk_settings *settings = problem->settings;
    const dk_population *own = &problem->populations[species];
    *placement = (dk_placement){.count = 0};
    DK_NEW(scope, placement->points, count);
    DK_SCOPE(work, scope);
    slicer s = {.scope = work, .box = &settings->domain, .placement = placement};
    DK_TRY(dk_bin_density(work, s.box, &settings->species[species].initial,
                          own->true_mass / own->density_scale / problem->mesh.volume, resolution, &s.bins));
    s.slab[0] = s.bins.mass;
    s.inner[3] = 1;
    for (int axis = 2; axis >= 0; axis--) {
        s.inner[axis] = s.bins.count[axis] * s.inner[axis + 1];
        DK_NEW(work, s.slab[axis + 1], s.inner[axis + 1]);
    }
    if (!(sum_of(s.inner[0], s.slab[0]) > 0))
        return dk_settings_fail(scope, settings, dk_species_key(scope, settings, species, "initial"),
                                "is too narrow to place particles by; widen it");
    DK_TRY(slice(&s, 0, count, (dk_point){{0}}));
    dk_scope_close(work);
    return DKDG_OK;
}

/* ---- On any other mesh */

typedef struct {
    dk_scope *scope;
    const dk_expr *density;
    dk_integrand *integrand;
    dk_placement *placement;
    size_t cell, parts; /* `parts` of cells have been filled so far */
} filler;

static void put(const filler *f, dk_point point)
{
    f->placement->points[f->placement->count] = point;
    f->placement->cells[f->placement->count++] = (uint32_t)f->cell;
}

/* Thins a low-discrepancy sequence by the density. The steps are powers of the inverse root of x^5 = x + 1. */
static dkdg_status thin(const filler *f, const dk_patch *patch, double highest, size_t seed, size_t count)
{
    static const double steps[4] = {0.8566748838545029, 0.7338918566271260, 0.6287067210378087, 0.5385972572236101};
    double u[4];
    for (size_t k = 0; k < 4; k++)
        u[k] = dk_scrambled(4 * seed + k);
    for (size_t refused = 0; count;) {
        for (size_t k = 0; k < 4; k++)
            u[k] = fmod(u[k] + steps[k], 1);
        const dk_point point = dk_patch_at(patch, dk_simplex_point(patch->dim, (dk_point){{u[0], u[1], u[2]}}));
        if (dk_expr_at(f->density, point) <= u[3] * highest && ++refused < 100000)
            continue;
        put(f, point);
        DK_TRY(dk_poll_round(f->scope, --count));
        refused = 0;
    }
    return DKDG_OK;
}

typedef struct {
    double mass;
    dk_point moment;
} weighing;

static void weigh(void *context, size_t count, const dk_point *points, const double *weights, const double *values)
{
    weighing *w = context;
    for (size_t q = 0; q < count; q++) {
        w->mass += weights[q] * fmax(values[q], 0);
        w->moment = dk_point_add(w->moment, weights[q] * fmax(values[q], 0), points[q]);
    }
}

static weighing weigh_patch(const filler *f, const dk_patch *patch)
{
    weighing w = {.mass = 0};
    dk_adapt(f->integrand, 0, patch, &(dk_rule_sink){.goal = 1e-5, .add = weigh, .context = &w});
    return w;
}

/* Thinning needs the density's highest value, and a fair share of it on average. Around a narrow peak or a small
 * region, the patch is halved until it has those. */
static dkdg_status fill(filler *f, const dk_patch *patch, double mean, size_t count, int depth)
{
    if (!count)
        return DKDG_OK;
    const dk_outline outline = dk_outline_on(f->integrand, 0, patch);
    double highest = 0;
    for (size_t q = 0; q < 64; q++)
        highest = fmax(highest, dk_expr_at(f->density, q <= (size_t)patch->dim
                                                           ? patch->corner[q]
                                                           : dk_patch_at(patch, dk_scrambled_point(patch->dim, q))));
    if (!outline.plain && highest < 0.9 * outline.range.high)
        highest = outline.range.high;
    if (mean > 0.01 * highest || depth > 150)
        return thin(f, patch, highest, depth ? (1u << 30) + f->parts++ : f->cell, count);
    if (count == 1) {
        const weighing w = weigh_patch(f, patch);
        put(f, w.mass > 0 ? dk_patch_at(patch, dk_point_add((dk_point){{0}}, 1 / w.mass, w.moment))
                          : dk_patch_centre(patch));
        return DKDG_OK;
    }
    dk_patch halves[2];
    dk_patch_split(patch, dk_longest_patch_edge(patch), 0.5, halves);
    const double means[2] = {weigh_patch(f, &halves[0]).mass, weigh_patch(f, &halves[1]).mass};
    const size_t first = means[0] > 0 ? (size_t)round((double)count * (means[0] / (means[0] + means[1]))) : 0;
    DK_TRY(dk_poll(f->scope));
    DK_TRY(fill(f, &halves[0], means[0], first, depth + 1));
    return fill(f, &halves[1], means[1], count - first, depth + 1);
}

static dkdg_status place_on_mesh(dk_scope *scope, const dk_problem *problem, size_t species, size_t count,
                                 dk_placement *placement)
{
    const double size = problem->populations[species].density_size;
    const dk_space *space = &problem->space;
    *placement = (dk_placement){.count = 0};
    DK_NEW(scope, placement->points, count);
    DK_NEW(scope, placement->cells, count);
    DK_SCOPE(work, scope);
    filler f = {.scope = work, .density = &problem->settings->species[species].initial, .placement = placement};
    dk_integral integral;
    double *u, mass = 0;
    DK_NEW(work, u, space->dofs);
    DK_TRY(dk_project(work, space, f.density, size, problem->threads, u, &integral));
    DK_TRY(dk_integrand_create(work, f.density, size, 1, &f.integrand));
    const double total = dk_total_mass(space, u);
    for (; f.cell < problem->mesh.cells; f.cell++) {
        const dk_patch patch = dk_cell_patch(&problem->mesh, f.cell);
        const double first = fmax(u[f.cell * space->modes], 0), root_volume = space->root_volume[f.cell];
        mass += first * root_volume;
        DK_TRY(fill(&f, &patch, first / root_volume,
                    (size_t)round(fmin(mass / total, 1) * (double)count) - placement->count, 0));
    }
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_place_particles(dk_scope *scope, const dk_problem *problem, size_t species, dk_placement *placement)
{
    static const size_t resolution[] = {1 << 15, 1 << 10, 1 << 7};
    const size_t count = (size_t)dk_species_particles(problem, species);
    return problem->settings->domain.shape == DK_BOX
               ? place_in_box(scope, problem, species, count, resolution[problem->mesh.dim - 1], placement)
               : place_on_mesh(scope, problem, species, count, placement);
}

dkdg_status dk_place_roughly(dk_scope *scope, const dk_problem *problem, size_t count, dk_placement *placement)
{
    static const size_t resolution[] = {1 << 13, 1 << 7, 1 << 5};
    return place_in_box(scope, problem, 0, count, resolution[problem->mesh.dim - 1], placement);
}
