#include "reference/closed_form.h"

#include "base/dense.h"
#include "fem/discretise.h"
#include "model/indices.h"
#include "reference/heat_grid.h"
#include "reference/placement.h"

#include <string.h>

/* Above this, the sum over particles is taken as the integral against the initial density. */
#define MAX_SUMMED_PARTICLES 1e5

typedef struct {
    const dk_problem *problem;
    dk_indices indices;
    dk_placement placement; /* empty for the integral */
    unsigned variables;
    double *sizes, density_size; /* of each observable, and of the density */
} reference;

/* One level of resolution. Each observable is divided by its size. */
typedef struct {
    dk_scope *scope;
    dk_heat_grid grid;
    double **products; /* [index]: a product of observables that share a time, once needed */
    double lost;
} level;

bool dk_has_closed_form(const dk_settings *settings)
{
    return settings->domain.shape == DK_BOX && !dk_has_potential(settings) && !dk_has_interaction(settings) &&
           !dk_has_mobility(settings);
}

static double size_of(const reference *r, dk_monomial monomial)
{
    return monomial ? r->sizes[dk_monomial_factor(monomial, 0)] * size_of(r, monomial >> 8) : 1;
}

static dkdg_status multiply_by(const reference *r, level *l, dk_monomial monomial, double *values)
{
    const dk_observable *observables = r->problem->settings->observables;
    double **product = &l->products[dk_index_of(&r->indices, monomial)];
    if (!*product) {
        dk_expr f = observables[dk_monomial_factor(monomial, 0)].function;
        for (int k = 1; k < dk_monomial_order(monomial); k++) {
            const dk_expr partial = f;
            DK_TRY(dk_expr_product(l->scope, &partial, &observables[dk_monomial_factor(monomial, k)].function, &f));
        }
        DK_NEW(l->scope, *product, l->grid.points);
        DK_TRY(dk_grid_values(l->scope, &l->grid, &f, size_of(r, monomial), *product));
        dk_scale(l->grid.points, 1 / size_of(r, monomial), *product);
    }
    for (size_t point = 0; point < l->grid.points; point++)
        values[point] *= (*product)[point];
    return DKDG_OK;
}

/* The factors with the latest time, as a mask, and that time's step. */
static unsigned latest_factors(const dk_settings *settings, dk_monomial monomial, size_t *step)
{
    unsigned mask = 0;
    *step = 0;
    for (int k = 0; k < dk_monomial_order(monomial); k++) {
        const size_t own = settings->observables[dk_monomial_factor(monomial, k)].step;
        mask = own > *step ? 1u << k : own == *step ? mask | 1u << k : mask;
        *step = DK_MAX(*step, own);
    }
    return mask;
}

/* The moment of one particle, as a function of where it starts. An observable at time 0 does not fluctuate, so it may
 * as well be zero. */
static dkdg_status particle_moment(const reference *r, level *l, dk_monomial monomial, double *values)
{
    const dk_settings *settings = r->problem->settings;
    for (size_t point = 0; point < l->grid.points; point++)
        values[point] = 1;
    while (monomial) {
        size_t step, earlier;
        const unsigned latest = latest_factors(settings, monomial, &step);
        if (step == 0) {
            memset(values, 0, l->grid.points * sizeof *values);
            break;
        }
        DK_TRY(multiply_by(r, l, dk_monomial_part(monomial, latest), values));
        monomial = dk_monomial_part(monomial, ~latest);
        latest_factors(settings, monomial, &earlier);
        const double time = settings->model.diffusivity * settings->time.dt * (double)(step - earlier);
        DK_TRY(dk_grid_diffuse(l->scope, &l->grid, time, values, &l->lost));
    }
    return DKDG_OK;
}

/* w . g is the sum of g over the particles, over N. */
static dkdg_status particle_weights(const reference *r, level *l, double **weights)
{
    const dk_problem *problem = r->problem;
    DK_NEW(l->scope, *weights, l->grid.points);
    for (size_t i = 0; i < r->placement.count; i++)
        dk_grid_add_point(&l->grid, r->placement.points[i], 1 / problem->settings->model.particles, *weights);
    if (r->placement.count)
        return DKDG_OK;
    DK_TRY(dk_grid_weights(l->scope, &l->grid, &problem->settings->model.initial, r->density_size, *weights));
    dk_scale(l->grid.points, problem->mesh.volume * problem->density_scale, *weights);
    return DKDG_OK;
}

static dkdg_status solve_level(const reference *r, level *l, double *result)
{
    const dk_settings *settings = r->problem->settings;
    const size_t count = r->indices.count, points = l->grid.points;
    double *fields, *weights, *moments, *cumulants, *totals;
    DK_NEW(l->scope, l->products, count);
    DK_NEW(l->scope, fields, count * points);
    DK_NEW(l->scope, moments, count);
    DK_NEW(l->scope, cumulants, count);
    DK_NEW(l->scope, totals, count);
    for (size_t index = 1; index < count; index++)
        DK_TRY(particle_moment(r, l, r->indices.monomial[index], fields + index * points));
    DK_TRY(particle_weights(r, l, &weights));
    for (size_t point = 0; point < points; point++) {
        for (size_t index = 1; index < count; index++)
            moments[index] = fields[index * points + point];
        dk_cumulants_from_moments(&r->indices, moments, cumulants);
        dk_axpy(count, weights[point], cumulants, totals);
    }
    for (size_t index = 1; index < count; index++) {
        const dk_monomial monomial = r->indices.monomial[index];
        totals[index] *= size_of(r, monomial) * pow(settings->model.particles, 1 - dk_monomial_order(monomial) / 2.0);
    }
    return dk_fluctuation_moments(l->scope, settings, &r->indices, totals, result);
}

static dkdg_status prepare(dk_scope *scope, reference *r)
{
    const dk_problem *problem = r->problem;
    const dk_settings *settings = problem->settings;
    DK_TRY(dk_indices_build(scope, settings, &r->indices));
    DK_NEW(scope, r->sizes, settings->observable_count);
    for (size_t m = 0; m < settings->observable_count; m++) {
        const double size = dk_survey_function(&problem->mesh, &settings->observables[m].function).largest;
        r->sizes[m] = size > 0 ? size : 1;
        r->variables |= settings->observables[m].function.variables;
    }
    r->density_size = dk_survey_function(&problem->mesh, &settings->model.initial).largest;
    return dk_particle_count(problem) <= MAX_SUMMED_PARTICLES ? dk_place_particles(scope, problem, &r->placement)
                                                              : DKDG_OK;
}

/* The scale against which a moment's error is judged: its own size, or a small share of its factors'. */
static double moment_scale(const reference *r, size_t k, const double *moments)
{
    const dk_settings *settings = r->problem->settings;
    const dk_monomial monomial = settings->moments[k].monomial;
    return fabs(moments[k]) +
           1e-3 * size_of(r, monomial) * (dk_monomial_order(monomial) % 2 ? 1 / sqrt(settings->model.particles) : 1);
}

dkdg_status dk_closed_form(dk_scope *scope, const dk_problem *problem, double *moments, double *errors)
{
    static const size_t most_panels[] = {1000, 160, 20};
    static const double goals[] = {1e-11, 1e-9, 1e-7};
    const dk_settings *settings = problem->settings;
    DK_SCOPE(work, scope);
    reference r = {.problem = problem};
    DK_TRY(prepare(work, &r));
    const size_t dim = (size_t)DK_MAX(__builtin_popcount(r.variables | settings->model.initial.variables), 1);
    double worst = INFINITY;
    memset(moments, 0, settings->moment_count * sizeof *moments);
    for (size_t panels = 4; panels <= most_panels[dim - 1] && !(worst <= goals[dim - 1]); panels += panels / 2) {
        level l = {.grid = dk_heat_grid_of(&settings->domain, r.variables, panels, problem->threads)};
        if (panels > 6 && (double)l.grid.points * (double)r.indices.count > 1e8)
            break;
        memcpy(errors, moments, settings->moment_count * sizeof *errors);
        DK_GET(work, l.scope, dk_scope_open(work));
        DK_TRY(solve_level(&r, &l, moments));
        dk_scope_close(l.scope);
        worst = panels == 4 ? INFINITY : 0;
        for (size_t k = 0; k < settings->moment_count; k++) {
            errors[k] =
                fabs(errors[k] - moments[k]) + l.lost * size_of(&r, settings->moments[k].monomial) * (l.lost > 1e-8);
            worst = fmax(worst, errors[k] / moment_scale(&r, k, moments));
        }
    }
    if (worst > 1e-6)
        dk_tell(scope, DKDG_WARNING,
                "the closed-form reference is only good to about %.0e, because an observable is rough "
                "on the scale that the particles travel; reference_stderr gives its error",
                worst);
    else
        memset(errors, 0, settings->moment_count * sizeof *errors);
    dk_scope_close(work);
    return DKDG_OK;
}
