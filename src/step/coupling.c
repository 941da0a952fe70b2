#include "step/coupling.h"

#include "backend/upload.h"
#include "base/dense.h"
#include "mesh/nesting.h"
#include "solve/schedule.h"

#include <string.h>

static size_t children_of(const dk_coupling *c)
{
    return (size_t)1 << c->fine->problem->mesh.dim;
}

static dkdg_status project(dk_scope *scope, const dk_coupling *c, const dk_noise *tables, int degree,
                           dk_coarsening *kind)
{
    const dk_space *fine = &c->fine->problem->space, *coarse = &c->coarse->problem->space;
    const size_t n = (size_t)tables->shape.flux_modes, each = children_of(c);
    dk_rule rule;
    double *basis;
    *kind = (dk_coarsening){.tables = tables, .width = tables->cells * n * n};
    DK_NEW(scope, kind->projection, kind->width);
    DK_TRY(dk_simplex_rule(scope, fine->dim, DK_MAX(2 * degree, 1), &rule));
    DK_TRY(dk_basis_table(scope, fine->dim, degree, rule.count, rule.points, &basis));
    for (size_t k = 0; k < fine->mesh->cells; k++) {
        const size_t parent = k / each, child = c->children[k];
        const dk_cell_map inner = dk_map_cell(fine->mesh, child), outer = dk_map_cell(coarse->mesh, parent);
        const double share = fine->root_volume[child] / coarse->root_volume[parent];
        for (size_t q = 0; q < rule.count; q++) {
            double values[DK_MAX_MODES];
            dk_basis_at(fine->dim, degree, dk_to_reference(&outer, dk_to_physical(&inner, rule.points[q])), values,
                        NULL);
            for (size_t i = 0; i < n; i++)
                dk_axpy(n, share * rule.weights[q] * values[i], basis + q * n,
                        kind->projection + ((parent * n + i) * each + k % each) * n);
        }
        DK_TRY(dk_poll_round(scope, k));
    }
    for (size_t own = fine->mesh->cells * n * n, i = own; i < kind->width; i++)
        kind->projection[i] = kind->projection[i - own];
    return DKDG_OK;
}

/* Gram-Schmidt, twice over. */
static void orthonormalise(size_t rows, size_t width, double *matrix)
{
    for (double *row = matrix; row < matrix + rows * width; row += width) {
        for (int round = 0; round < 2; round++)
            for (const double *earlier = matrix; earlier < row; earlier += width)
                dk_axpy(width, -dk_dot(width, earlier, row), earlier, row);
        dk_scale(width, 1 / sqrt(dk_dot(width, row, row)), row);
    }
}

/* Where the density vanishes so does R. A trace of P keeps the rows independent. */
void dk_coarsening_weights(const dk_coupling *c, const dk_coarsening *kind, const double *densities, double scale,
                           double *factor, double *weights)
{
    const size_t n = (size_t)kind->tables->shape.flux_modes, each = children_of(c), block = n * n * each;
    memcpy(weights, kind->projection, kind->width * sizeof *weights);
    for (size_t parent = 0; parent < c->coarse->problem->cells; parent++, weights += block) {
        for (size_t k = 0; k < each; k++) {
            const size_t child = c->children[parent * each + k];
            dk_cell_factor(kind->tables, child, densities + child * (size_t)kind->tables->shape.points, factor);
            for (size_t i = 0; i < n; i++)
                dk_times_factor(kind->tables, factor, weights + (i * each + k) * n);
        }
        dk_scale(block, 1 / (dk_max_abs(block, weights) + 1e-300), weights);
        dk_axpy(block, 1e-6, kind->projection + parent * block, weights);
        orthonormalise(n, n * each, weights);
        dk_scale(block, scale, weights);
    }
}

/* Where a side lies in the joint program. */
typedef struct {
    dk_program own; /* its step, or its opening */
    size_t state, temporaries, first_cell;
    uint32_t first_control, later_controls;
} side;

typedef struct {
    const dk_coupling *coupling;
    dk_schedule schedule;
    side fine, coarse;
    size_t mean_width, weight_width; /* so far */
} joiner;

static size_t row_of(const side *s, size_t row)
{
    return row < s->own.dofs ? s->state + row : s->temporaries + row - s->own.dofs;
}

static dk_pass placed(const joiner *j, const side *s, dk_pass pass)
{
    pass.target = row_of(s, pass.target);
    pass.coefficients = row_of(s, pass.coefficients);
    for (int k = 0; k < DK_MAX_ADDENDS; k++)
        pass.addend[k] = row_of(s, pass.addend[k]);
    for (int k = 0; k < 2; k++)
        pass.source[k] = row_of(s, pass.source[k]);
    pass.mean += j->mean_width;
    pass.weights = j->weight_width;
    pass.first_cell += s->first_cell;
    pass.first_control = s->first_control;
    pass.later_controls = s->later_controls;
    pass.drawn = true;
    return pass;
}

static bool draws(const dk_pass *pass)
{
    return pass->kind == DK_PASS_NOISE || pass->kind == DK_PASS_NORMALS;
}

/* Draws a fine step's normals, and adds them to the coarse side's. Returns their number. */
static size_t draw(joiner *j, const dk_pass *fine, const dk_coarsening *kind, uint32_t substep)
{
    const dk_shape shape = kind->tables->shape;
    const int components = fine->kind == DK_PASS_NOISE ? shape.dim : 1;
    const size_t normals = kind->tables->cells * (size_t)(components * shape.flux_modes);
    const dk_pass *coarse = j->coarse.own.passes;
    while (!draws(coarse))
        coarse++;
    dk_schedule_add(&j->schedule,
                    (dk_pass){.kind = DK_PASS_NORMALS, .count = normals, .target = fine->target, .substep = substep});
    dk_schedule_add(&j->schedule, (dk_pass){.kind = DK_PASS_COARSEN,
                                            .height = shape.flux_modes,
                                            .addends = substep > 0,
                                            .count = j->coarse.own.noise.cells,
                                            .target = row_of(&j->coarse, coarse->target),
                                            .source = {fine->target},
                                            .weights = j->weight_width + normals * j->fine.own.observables,
                                            .components = components,
                                            .children = j->coupling->children});
    return normals;
}

/* The fine side's passes so many times, and then the coarse side's. */
static dk_opening join(joiner *j, const dk_coarsening *kind, size_t refinement)
{
    const size_t before = j->schedule.count, controls = j->fine.own.observables;
    size_t normals = 0;
    j->mean_width = j->weight_width = 0;
    for (uint32_t substep = 0; substep <= refinement; substep++) {
        const side *s = substep < refinement ? &j->fine : &j->coarse;
        for (size_t k = 0; k < s->own.pass_count; k++) {
            const dk_pass pass = placed(j, s, s->own.passes[k]);
            if (draws(&pass) && s == &j->fine)
                normals = draw(j, &pass, kind, substep);
            if (pass.kind != DK_PASS_NORMALS)
                dk_schedule_add(&j->schedule, pass);
        }
        j->mean_width += s->own.mean_width;
        j->weight_width +=
            s == &j->fine ? controls * normals + kind->width : controls * normals / children_of(j->coupling);
    }
    return (dk_opening){j->schedule.count - before, j->mean_width, j->weight_width};
}

static dkdg_status write_program(dk_scope *scope, dk_coupling *c)
{
    const dk_program *fine = &c->fine->working, *coarse = &c->coarse->working;
    const uint32_t controls = (uint32_t)fine->observables;
    dk_program *p = &c->program;
    double *scale;
    *p = *fine;
    p->noise.cells += coarse->noise.cells;
    p->dofs += coarse->dofs;
    p->rows += coarse->rows;
    p->fourier_scratch = DK_MAX(p->fourier_scratch, coarse->fourier_scratch);
    p->watched = p->watched || coarse->watched;
    p->controls = p->observables += coarse->observables;
    p->refinement = (uint32_t)(c->fine->steps / c->coarse->steps);
    DK_NEW(scope, scale, p->noise.cells);
    memcpy(scale, fine->noise.scale, fine->noise.cells * sizeof *scale);
    memcpy(scale + fine->noise.cells, coarse->noise.scale, coarse->noise.cells * sizeof *scale);
    p->noise.scale = scale;

    joiner j = {.coupling = c,
                .schedule = {.scope = scope},
                .fine = {.own = *fine, .temporaries = p->dofs, .later_controls = controls},
                .coarse = {*coarse, fine->dofs, fine->rows + coarse->dofs, fine->noise.cells, controls, 0}};
    const dk_opening step = join(&j, &c->noise, p->refinement);
    j.fine.own = dk_opening_program(fine);
    j.coarse.own = dk_opening_program(coarse);
    p->opening = join(&j, &c->start, 1);
    p->passes = j.schedule.passes;
    p->pass_count = step.pass_count;
    p->mean_width = step.mean_width;
    p->weight_width = step.weight_width;
    if (p->rows > UINT32_MAX)
        return dk_settings_fail(scope, c->fine->problem->settings, "domain.cells",
                                "a pair of paths would hold more than 2^32 numbers; use fewer cells");
    return dk_scope_status(scope);
}

dkdg_status dk_coupling_build(dk_scope *scope, const dk_stepper *fine, const dk_stepper *coarse, dk_coupling *c)
{
    const dk_space *space = &fine->problem->space;
    uint32_t *children;
    DK_TRY(dk_find_children(scope, space->mesh, &coarse->problem->mesh, &children));
    DK_RESERVE(scope, children, fine->problem->cells);
    for (size_t k = space->mesh->cells; k < fine->problem->cells; k++)
        children[k] = children[k - space->mesh->cells] + (uint32_t)space->mesh->cells;
    *c = (dk_coupling){.fine = fine, .coarse = coarse, .children = children};
    DK_TRY(project(scope, c, &fine->rule.noise, space->flux_degree, &c->noise));
    if (dk_starts_at_random(fine))
        DK_TRY(project(scope, c, &fine->start.rule.noise, space->degree, &c->start));
    return write_program(scope, c);
}
