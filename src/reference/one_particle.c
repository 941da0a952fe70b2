#include "reference/one_particle.h"

#include "base/dense.h"
#include "expr/shift.h"
#include "fem/discretise.h"
#include "reference/cumulants.h"
#include "sweeps/semigroup.h"

#include <string.h>

typedef struct {
    dk_scope *scope;
    const dk_problem *problem;
    dk_indices indices;
    dk_expr *centred; /* [species][observable]: less its first mean, so that its powers do not cancel */
    /* [index][dof + 1]: the product's mean, for a particle that is there at the time reached; and its sum over those
     * that arrive later. */
    double *fields;
    dk_rule rule;
    double *basis;     /* [point][mode] */
    double data_error; /* relative */
} sweep;

static size_t step_of(const sweep *s, dk_monomial monomial, int position)
{
    return s->problem->settings->observables[dk_monomial_factor(monomial, position)].step;
}

/* The step of the earliest factors, and those as a mask. */
static size_t earliest_step(const sweep *s, dk_monomial monomial, unsigned *mask)
{
    size_t step = SIZE_MAX;
    for (int k = 0; k < dk_monomial_order(monomial); k++) {
        const size_t own = step_of(s, monomial, k);
        *mask = own < step ? 1u << k : own == step ? *mask | 1u << k : *mask;
        step = DK_MIN(step, own);
    }
    return step;
}

static double *field_of(const sweep *s, dk_monomial monomial)
{
    return s->fields + dk_index_of(&s->indices, monomial) * (s->problem->dofs + 1);
}

static dkdg_status project_product(sweep *s, size_t species, dk_monomial monomial, double *u)
{
    const dk_problem *problem = s->problem;
    double weight = 1;
    for (dk_monomial rest = monomial; rest; rest >>= 8)
        weight *= problem->settings->observables[dk_monomial_factor(rest, 0)].weights[species];
    if (weight == 0)
        return DKDG_OK;
    DK_SCOPE(work, s->scope);
    dk_expr f;
    dk_survey survey;
    dk_integral integral;
    DK_TRY(dk_product_of_functions(work, s->centred + species * problem->settings->observable_count, monomial, &f));
    DK_TRY(dk_survey_function(work, &problem->mesh, &f, &survey));
    DK_TRY(dk_project(work, &problem->space, &f, dk_largest(survey.range), problem->threads, u, &integral));
    dk_scale(problem->space.dofs, weight, u);
    if (integral.accuracy.error > 0)
        s->data_error = fmax(s->data_error, fmin(integral.accuracy.error / integral.accuracy.size, 1));
    dk_scope_close(work);
    return DKDG_OK;
}

static void multiply_fields(const sweep *s, const double *a, const double *b, double *product)
{
    const dk_space *space = &s->problem->space;
    const size_t n = space->modes;
    for (size_t cell = 0; cell < s->problem->cells; cell++, a += n, b += n, product += n)
        for (size_t q = 0; q < s->rule.count; q++) {
            const double *e = s->basis + q * n;
            dk_axpy(n, s->rule.weights[q] * dk_dot(n, e, a) * dk_dot(n, e, b) / dk_root_volume(s->problem, cell), e,
                    product);
        }
}

/* Starts the products whose earliest factors are taken at this step. Their parts come before them in the list. */
static dkdg_status observe(sweep *s, size_t step)
{
    for (size_t index = 1; index < s->indices.count; index++) {
        const dk_monomial whole = s->indices.monomial[index];
        unsigned now = 0;
        if (earliest_step(s, whole, &now) != step)
            continue;
        if (dk_monomial_part(whole, ~now))
            multiply_fields(s, field_of(s, dk_monomial_part(whole, now)), field_of(s, dk_monomial_part(whole, ~now)),
                            field_of(s, whole));
        else
            for (size_t k = 0; k < s->problem->species; k++)
                DK_TRY(project_product(s, k, whole, field_of(s, whole) + k * s->problem->space.dofs));
    }
    return DKDG_OK;
}

static dkdg_status sweep_back(sweep *s, double goal)
{
    const dk_settings *settings = s->problem->settings;
    dk_scope *kept = NULL;
    dk_semigroup *semigroup = NULL;
    for (size_t step = settings->time.steps, interval = 0, earlier;; step = earlier) {
        DK_TRY(observe(s, step));
        if (!step)
            return DKDG_OK;
        earlier = 0;
        for (size_t m = 0; m < settings->observable_count; m++)
            earlier = settings->observables[m].step < step ? DK_MAX(earlier, settings->observables[m].step) : earlier;
        for (size_t index = 1; index < s->indices.count; index++) {
            unsigned mask = 0;
            if (earliest_step(s, s->indices.monomial[index], &mask) < step)
                continue;
            if (interval != step - earlier) {
                interval = step - earlier;
                dk_scope_close(kept);
                DK_GET(s->scope, kept, dk_scope_open(s->scope));
                DK_TRY(dk_semigroup_create(kept, s->problem, settings->time.dt * (double)interval, goal, &semigroup));
            }
            DK_TRY(dk_semigroup_apply(semigroup, field_of(s, s->indices.monomial[index])));
        }
    }
}

static dkdg_status integrate(const sweep *s, double *moments, double *errors)
{
    const dk_problem *problem = s->problem;
    const size_t n = problem->space.modes;
    dk_particle_sum sum;
    double *own;
    DK_NEW(s->scope, own, s->indices.count);
    DK_TRY(dk_particle_sum_begin(s->scope, problem->settings, &s->indices, &sum));
    for (size_t cell = 0; cell < problem->cells; cell++) {
        const double root_volume = dk_root_volume(problem, cell);
        if (cell % problem->mesh.cells == 0)
            dk_particle_sum_end_species(&sum);
        for (size_t q = 0; q < s->rule.count; q++) {
            const double *e = s->basis + q * n;
            for (size_t index = 1; index < s->indices.count; index++)
                own[index] = dk_dot(n, e, s->fields + index * (problem->dofs + 1) + cell * n) / root_volume;
            dk_particle_sum_add(&sum, s->rule.weights[q] * root_volume * dk_dot(n, e, problem->initial + cell * n),
                                own);
        }
        DK_TRY(dk_poll(s->scope));
    }
    for (size_t index = 1; index < s->indices.count; index++)
        own[index] = s->fields[index * (problem->dofs + 1) + problem->dofs];
    dk_particle_sum_add_arrivals(&sum, own);
    return dk_particle_sum_finish(s->scope, &sum, moments, errors);
}

/* Only where the number of particles is fixed. */
static dkdg_status centre(const sweep *s, size_t species, size_t m)
{
    const dk_problem *problem = s->problem;
    const dk_settings *settings = problem->settings;
    const size_t dofs = problem->space.dofs;
    const double mass = settings->observables[m].weights[species] * problem->populations[species].mass;
    const double mean =
        settings->model.start == DK_POISSON_START || dk_is_open(&settings->species[species]) || mass == 0
            ? 0
            : dk_dot(dofs, problem->observables + m * problem->dofs + species * dofs,
                     problem->initial + species * dofs) /
                  mass;
    return dk_expr_shift(s->scope, &settings->observables[m].function, (dk_point){{0}}, mean,
                         &s->centred[species * settings->observable_count + m]);
}

dkdg_status dk_one_particle_moments(dk_scope *scope, const dk_problem *problem, double goal, double *moments,
                                    double *errors)
{
    const dk_settings *settings = problem->settings;
    const dk_space *space = &problem->space;
    DK_SCOPE(work, scope);
    sweep s = {.scope = work, .problem = problem, .data_error = problem->data_error};
    DK_TRY(dk_indices_build(work, settings, &s.indices));
    DK_NEW(work, s.fields, s.indices.count * (problem->dofs + 1));
    DK_NEW(work, s.centred, problem->species * settings->observable_count);
    DK_TRY(dk_simplex_rule(work, space->dim, 3 * space->degree + 2, &s.rule));
    DK_TRY(dk_basis_table(work, space->dim, space->degree, s.rule.count, s.rule.points, &s.basis));
    for (size_t species = 0; species < problem->species; species++)
        for (size_t m = 0; m < settings->observable_count; m++)
            DK_TRY(centre(&s, species, m));
    DK_TRY(sweep_back(&s, goal));
    DK_TRY(integrate(&s, moments, errors));
    for (size_t k = 0; k < settings->moment_count; k++)
        errors[k] += dk_moment_order(&settings->moments[k]) * s.data_error * fabs(moments[k]);
    dk_scope_close(work);
    return DKDG_OK;
}
