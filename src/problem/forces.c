#include "problem/forces.h"

#include "base/dense.h"
#include "base/parallel.h"

/* Samples stay this share of a cell inside it, since a potential may well jump at a wall. */
#define INSIDE 1e-9

typedef struct {
    const dk_expr *potential;
    double diffusivity;
    dk_space finer; /* of the next degree */
    dk_integrand *integrand;
    dk_cell_force *cells;
} survey;

typedef struct {
    const survey *survey;
    dk_patch patch;
    double coefficients[DK_MAX_MODES]; /* of V's interpolant */
    dk_interval range;
    dk_cell_force *force;
} cell_survey;

static void compare(void *context, size_t count, const dk_point *points, const double *weights, const double *values)
{
    (void)weights;
    cell_survey *c = context;
    const dk_space *finer = &c->survey->finer;
    for (size_t q = 0; q < count; q += 2) {
        double basis[DK_MAX_MODES];
        dk_basis_at(finer->dim, finer->degree, points[q], basis, NULL);
        const double missed = fabs(values[q] - dk_dot(finer->modes, basis, c->coefficients)) / c->survey->diffusivity;
        c->range = dk_hull(c->range, dk_only(values[q]));
        if (missed > c->force->missed) {
            c->force->missed = missed;
            c->force->missed_at = dk_patch_at(&c->patch, points[q]);
        }
    }
}

static void cross(void *context, dk_point before, dk_point after)
{
    const cell_survey *c = context;
    dk_note_jump(c->survey->potential, before, after, &c->force->jump);
}

static void survey_cell(void *context, size_t cell, size_t worker)
{
    enum { SAMPLES = 32 };
    const survey *s = context;
    cell_survey c = {.survey = s, .patch = dk_cell_patch(s->finer.mesh, cell), .force = &s->cells[cell]};
    const dk_outline outline = dk_outline_on(s->integrand, worker, &c.patch);
    c.force->peclet = dk_width(outline.range) / s->diffusivity;
    if (c.force->peclet < (outline.cut ? 1e-4 : 0.1))
        return;
    dk_point points[DK_MAX_MODES];
    double values[DK_MAX_MODES];
    for (size_t i = 0; i < s->finer.modes; i++)
        points[i] = dk_point_between(dk_patch_at(&c.patch, s->finer.nodes[i]), INSIDE, dk_patch_centre(&c.patch));
    dk_expr_evaluate(&outline.f, s->finer.modes, points, values);
    dk_gemv(s->finer.modes, s->finer.modes, s->finer.modal, values, c.coefficients);
    c.range = dk_only(values[0]);
    for (size_t i = 1; i < s->finer.modes; i++)
        c.range = dk_hull(c.range, dk_only(values[i]));
    if (outline.plain) {
        dk_point inside[SAMPLES];
        for (size_t q = 0; q < SAMPLES; q++)
            points[q] = dk_patch_at(&c.patch, inside[q] = dk_scrambled_point(c.patch.dim, q));
        dk_expr_evaluate(&outline.f, SAMPLES, points, values);
        compare(&c, SAMPLES, inside, NULL, values);
    } else {
        dk_adapt(s->integrand, worker, &c.patch,
                 &(dk_rule_sink){.goal = 1e-5, .add = compare, .cross = cross, .context = &c});
    }
    c.force->peclet = dk_width(c.range) / s->diffusivity;
}

/* A jump that lies along a facet is inside neither of its cells. */
static void survey_facet(const survey *s, const dk_facet *facet)
{
    const dk_mesh *mesh = s->finer.mesh;
    const dk_point centre = dk_side_centre(mesh, facet->cell[0], facet->side[0]);
    const dk_point inwards = dk_point_add(dk_cell_vertices(mesh, facet->cell[0])[facet->side[0]], -1, centre);
    dk_point corners[3];
    dk_jump jump = {0};
    dk_side_vertices(mesh, facet->cell[0], facet->side[0], corners);
    for (int k = 0; k < mesh->dim; k++) {
        const dk_point at = dk_point_between(centre, 0.6, corners[k]);
        dk_note_jump(s->potential, dk_point_add(at, 100 * INSIDE, inwards), dk_point_add(at, -100 * INSIDE, inwards),
                     &jump);
    }
    for (int side = 0; side < 2; side++)
        if (jump.size > s->cells[facet->cell[side]].jump.size)
            s->cells[facet->cell[side]].jump = jump;
}

/* How much V, and its gradient times the period, differ across a periodic facet. */
static double mismatch(const survey *s, const dk_facet *facet)
{
    const dk_mesh *mesh = s->finer.mesh;
    dk_point ends[2];
    for (int side = 0; side < 2; side++)
        ends[side] = dk_side_centre(mesh, facet->cell[side], facet->side[side]);
    return fabs(dk_expr_at(s->potential, ends[0]) - dk_expr_at(s->potential, ends[1])) +
           dk_distance(dk_expr_gradient(s->potential, ends[0]), dk_expr_gradient(s->potential, ends[1])) *
               dk_distance(ends[0], ends[1]);
}

static void find_steepest(size_t cells, dk_forces *forces)
{
    for (size_t cell = 0; cell < cells; cell++)
        if (forces->cells[cell].peclet > forces->cells[forces->steepest].peclet)
            forces->steepest = cell;
}

static dkdg_status survey_potential(dk_scope *scope, const dk_species *species, const char *key, const dk_space *space,
                                    size_t threads, dk_forces *forces)
{
    const dk_mesh *mesh = space->mesh;
    survey s = {.potential = &species->potential, .diffusivity = species->diffusivity, .cells = forces->cells};
    DK_SCOPE(work, scope);
    DK_TRY(dk_space_create(work, mesh, space->degree + 1, 0, &s.finer));
    DK_TRY(dk_integrand_create(work, s.potential, 1e8 * s.diffusivity, threads, &s.integrand));
    DK_TRY(dk_parallel_polled(work, threads, mesh->cells, survey_cell, &s));
    find_steepest(mesh->cells, forces);

    const double noticed =
        1e-6 * s.diffusivity * s.cells[forces->steepest].peclet * dk_distance(mesh->lower, mesh->upper) / mesh->h;
    const dk_facet *aperiodic = NULL;
    for (size_t f = 0; f < mesh->facet_count; f++) {
        const dk_facet *facet = &mesh->facets[f];
        if (dk_distance(dk_facet_shift(mesh, facet), (dk_point){{0}}) < 1e-9 * mesh->h)
            survey_facet(&s, facet);
        else if (!aperiodic && mismatch(&s, facet) > fmax(noticed, 1e-6 * s.diffusivity))
            aperiodic = facet;
        DK_TRY(dk_poll_round(scope, f));
    }
    for (size_t cell = 0; cell < mesh->cells; cell++)
        s.cells[cell].jump.size /= s.diffusivity;
    if (aperiodic)
        dk_tell(scope, DKDG_WARNING,
                "%s is not periodic, but the domain is: V or its gradient differs "
                "across the boundary at %s. Only its gradient inside is used",
                key, dk_place_text(scope, mesh, dk_side_centre(mesh, aperiodic->cell[0], aperiodic->side[0])));
    dk_scope_close(work);
    return DKDG_OK;
}

static double drift_peclet(const dk_species *species, const dk_patch *cell)
{
    double fastest = 0;
    for (int k = 0; k <= cell->dim + 1; k++) {
        const dk_point at =
            dk_point_between(cell->corner[DK_MIN(k, cell->dim)], k > cell->dim ? 1 : INSIDE, dk_patch_centre(cell));
        double square = 0;
        for (int axis = 0; axis < cell->dim; axis++)
            square += pow(dk_expr_at(&species->drift[axis], at), 2);
        fastest = fmax(fastest, sqrt(square));
    }
    return fastest * dk_longest_edge(cell->dim + 1, cell->corner) / species->diffusivity;
}

dkdg_status dk_survey_forces(dk_scope *scope, const dk_species *species, const char *key, const dk_space *space,
                             size_t threads, dk_forces *forces)
{
    *forces = (dk_forces){.cells = NULL};
    if (!dk_has_flow(species))
        return DKDG_OK;
    DK_NEW(scope, forces->cells, space->mesh->cells);
    if (dk_has_potential(species))
        DK_TRY(survey_potential(scope, species, key, space, threads, forces));
    for (size_t cell = 0; cell < space->mesh->cells && dk_has_drift(species); cell++) {
        const dk_patch patch = dk_cell_patch(space->mesh, cell);
        forces->cells[cell].peclet += drift_peclet(species, &patch);
        DK_TRY(dk_poll_round(scope, cell));
    }
    find_steepest(space->mesh->cells, forces);
    return DKDG_OK;
}
