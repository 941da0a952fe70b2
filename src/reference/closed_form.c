#include "reference/closed_form.h"

#include "base/dense.h"
#include "base/keys.h"
#include "expr/shift.h"
#include "reference/cumulants.h"
#include "reference/heat_grid.h"
#include "reference/placement.h"
#include "sweeps/indices.h"

#include <string.h>

/* Above this, the sum over particles is taken as the integral against the initial density. */
#define MAX_SUMMED_PARTICLES 1e5
/* A whole square and a whole cube. */
enum { TRIAL_PARTICLES = 4096 };

typedef struct {
    const dk_problem *problem;
    dk_indices indices;
    dk_placement placement; /* for the integral, a few particles that show how far a sum is from it; or none */
    bool summed;
    unsigned variables;
    double shortest_time;      /* times the diffusivity, between the start and the observables' times */
    double *means, *variances; /* [observable], as the last level found them: of one particle, and of X */
    double *values, *previous, *rounding, *gaps; /* [moment] */
} reference;

/* One level of resolution. */
typedef struct {
    dk_scope *scope;
    dk_heat_grid grid;
    dk_expr *centred; /* [observable]: less its mean, so that its powers do not cancel */
    struct {
        dk_monomial monomial;
        double *values;
    } * products; /* of observables that share a time */
    size_t product_count;
    double *weights, *fields; /* [point], and [index][point] */
    double error;             /* relative, from integration and from detail that the panels lose */
} level;

bool dk_has_closed_form(const dk_settings *settings)
{
    return settings->domain.shape == DK_BOX && settings->species_count == 1 && !settings->species->name &&
           !dk_has_forces(settings) && !dk_has_mobility(settings->species) && !dk_is_open(settings->species);
}

static dkdg_status product_of(const reference *r, level *l, dk_monomial monomial, const double **values)
{
    for (size_t k = 0; k < l->product_count; k++)
        if (l->products[k].monomial == monomial) {
            *values = l->products[k].values;
            return DKDG_OK;
        }
    dk_expr f;
    double size = 1, *product;
    for (dk_monomial rest = monomial; rest; rest >>= 8)
        size *= sqrt(r->variances[dk_monomial_factor(rest, 0)] / r->problem->populations->true_mass);
    DK_TRY(dk_product_of_functions(l->scope, l->centred, monomial, &f));
    DK_NEW(l->scope, product, l->grid.points);
    DK_TRY(dk_grid_values(l->scope, &l->grid, &f, size, product, &l->error));
    DK_RESERVE(l->scope, l->products, l->product_count + 1);
    l->products[l->product_count].monomial = monomial;
    *values = l->products[l->product_count++].values = product;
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

/* The moment of one particle, as a function of where it starts. An observable that is taken at a fixed start does not
 * fluctuate, so it may as well be zero. */
static dkdg_status particle_moment(const reference *r, level *l, dk_monomial monomial, double *values)
{
    const dk_settings *settings = r->problem->settings;
    for (size_t point = 0; point < l->grid.points; point++)
        values[point] = 1;
    while (monomial) {
        size_t step, earlier;
        const unsigned latest = latest_factors(settings, monomial, &step);
        const double *product;
        double typical = 0;
        if (step == 0 && settings->model.start == DK_FIXED_START) {
            memset(values, 0, l->grid.points * sizeof *values);
            break;
        }
        DK_TRY(product_of(r, l, dk_monomial_part(monomial, latest), &product));
        for (size_t point = 0; point < l->grid.points; point++) {
            values[point] *= product[point];
            typical += fabs(l->weights[point] * values[point]) / r->problem->populations->true_mass;
        }
        monomial = dk_monomial_part(monomial, ~latest);
        latest_factors(settings, monomial, &earlier);
        const double time = settings->species->diffusivity * settings->time.dt * (double)(step - earlier);
        if (step)
            DK_TRY(dk_grid_diffuse(l->scope, &l->grid, time, typical, values));
    }
    return DKDG_OK;
}

/* w . g is the sum of g over the placed particles, which have this mass together. */
static dkdg_status weigh_particles(const reference *r, const level *l, double mass, double **weights)
{
    DK_NEW(l->scope, *weights, l->grid.points);
    for (size_t i = 0; i < r->placement.count; i++)
        dk_grid_add_point(&l->grid, r->placement.points[i], mass / (double)r->placement.count, *weights);
    return DKDG_OK;
}

static dkdg_status weigh(const reference *r, level *l)
{
    const dk_problem *problem = r->problem;
    if (r->summed)
        return weigh_particles(r, l, (double)r->placement.count / problem->settings->model.particles, &l->weights);
    DK_NEW(l->scope, l->weights, l->grid.points);
    DK_TRY(dk_grid_weights(l->scope, &l->grid, &problem->settings->species->initial, problem->populations->density_size,
                           l->weights, &l->error));
    dk_scale(l->grid.points, problem->mesh.volume * problem->populations->density_scale, l->weights);
    return DKDG_OK;
}

/* The config's moments, from each point's cumulants; and, unless NULL, what rounding may have done to them. */
static dkdg_status sum_cumulants(const reference *r, const level *l, const double *weights, double *result,
                                 double *rounding)
{
    const size_t count = r->indices.count, points = l->grid.points;
    dk_particle_sum sum;
    double *moments;
    DK_NEW(l->scope, moments, count);
    DK_TRY(dk_particle_sum_begin(l->scope, r->problem->settings, &r->indices, &sum));
    for (size_t point = 0; point < points; point++) {
        if (weights[point] == 0)
            continue;
        for (size_t index = 1; index < count; index++)
            moments[index] = l->fields[index * points + point];
        dk_particle_sum_add(&sum, weights[point], moments);
        DK_TRY(dk_poll_round(l->scope, point));
    }
    return dk_particle_sum_finish(l->scope, &sum, result, rounding);
}

/* Updates an observable's mean and variance. Detail that the panels lose matters for as long as it has not diffused
 * away, and two levels that both lose it could agree. */
static dkdg_status measure_observable(reference *r, level *l, size_t m, double *scratch)
{
    const dk_monomial linear = dk_monomial_times(0, m), square = dk_monomial_times(linear, m);
    const size_t points = l->grid.points;
    const double *first = l->fields + (1 + m) * points, *second = scratch, *f, *f2;
    const int start = r->problem->settings->model.start;
    if (!r->problem->settings->observables[m].step && start == DK_FIXED_START)
        return DKDG_OK;
    if (dk_has_key(r->indices.count, r->indices.monomial, square))
        second = l->fields + dk_index_of(&r->indices, square) * points;
    else
        DK_TRY(particle_moment(r, l, square, scratch));
    DK_TRY(product_of(r, l, linear, &f));
    DK_TRY(product_of(r, l, square, &f2));
    const double mean =
        start == DK_POISSON_START ? 0 : dk_dot(points, l->weights, first) / r->problem->populations->true_mass;
    double variance = 0, widest = 0;
    for (size_t point = 0; point < points; point++)
        variance += l->weights[point] * (second[point] - pow(start == DK_FIXED_START ? first[point] : mean, 2));
    for (int k = 0; k < l->grid.dim; k++)
        widest = fmax(widest, l->grid.box->size[l->grid.axis[k]] / (double)l->grid.panels);
    const double lost =
        dk_grid_lost_square(&l->grid, f, f2, l->weights) * exp(-2 * r->shortest_time * pow(DK_PANEL_NODES / widest, 2));
    l->error = fmax(l->error, lost > 0 ? lost / fmax(fabs(variance), lost) : 0);
    r->means[m] += mean;
    r->variances[m] = fabs(variance);
    return DKDG_OK;
}

static dkdg_status solve_level(reference *r, level *l)
{
    const dk_settings *settings = r->problem->settings;
    const size_t points = l->grid.points;
    DK_NEW(l->scope, l->centred, settings->observable_count);
    DK_NEW(l->scope, l->fields, r->indices.count * points);
    for (size_t m = 0; m < settings->observable_count; m++)
        DK_TRY(
            dk_expr_shift(l->scope, &settings->observables[m].function, (dk_point){{0}}, r->means[m], &l->centred[m]));
    DK_TRY(weigh(r, l));
    for (size_t index = 1; index < r->indices.count; index++)
        DK_TRY(particle_moment(r, l, r->indices.monomial[index], l->fields + index * points));
    /* The empty index has no field, so its place is free. */
    for (size_t m = 0; m < settings->observable_count; m++)
        DK_TRY(measure_observable(r, l, m, l->fields));
    memcpy(r->previous, r->values, settings->moment_count * sizeof *r->values);
    return sum_cumulants(r, l, l->weights, r->values, r->rounding);
}

/* A sum over n particles an axis differs from the integral by about 1/n^2. */
static double gap_scale(const dk_problem *problem)
{
    return pow(TRIAL_PARTICLES / dk_particle_count(problem), 2.0 / problem->mesh.dim);
}

static dkdg_status estimate_gaps(const reference *r, const level *l)
{
    if (r->summed || !r->placement.count)
        return DKDG_OK;
    double *weights;
    DK_TRY(weigh_particles(r, l, r->problem->populations->true_mass, &weights));
    DK_TRY(sum_cumulants(r, l, weights, r->gaps, NULL));
    for (size_t k = 0; k < r->problem->settings->moment_count; k++)
        r->gaps[k] = gap_scale(r->problem) * fabs(r->gaps[k] - r->values[k]);
    return DKDG_OK;
}

static dkdg_status prepare(dk_scope *scope, reference *r)
{
    const dk_problem *problem = r->problem;
    const dk_settings *settings = problem->settings;
    DK_TRY(dk_indices_build(scope, settings, &r->indices));
    DK_NEW(scope, r->means, settings->observable_count);
    DK_NEW(scope, r->variances, settings->observable_count);
    DK_NEW(scope, r->previous, settings->moment_count);
    DK_NEW(scope, r->rounding, settings->moment_count);
    DK_NEW(scope, r->gaps, settings->moment_count);
    size_t shortest = settings->time.steps;
    for (size_t m = 0; m < settings->observable_count; m++)
        r->variables |= settings->observables[m].function.variables;
    for (size_t step = 0, next; step < settings->time.steps; step = next) {
        next = settings->time.steps;
        for (size_t m = 0; m < settings->observable_count; m++)
            next = settings->observables[m].step > step ? DK_MIN(next, settings->observables[m].step) : next;
        shortest = DK_MIN(shortest, next - step);
    }
    r->shortest_time = settings->species->diffusivity * settings->time.dt * (double)shortest;
    if (settings->model.start != DK_FIXED_START)
        return DKDG_OK;
    r->summed = dk_particle_count(problem) <= MAX_SUMMED_PARTICLES;
    if (r->summed)
        return dk_place_particles(scope, problem, 0, &r->placement);
    return gap_scale(problem) > 1e-8 ? dk_place_roughly(scope, problem, TRIAL_PARTICLES, &r->placement) : DKDG_OK;
}

/* The scale against which a moment's error is judged: its own size, or a small share of its factors'. */
static double moment_scale(const reference *r, size_t k)
{
    const dk_settings *settings = r->problem->settings;
    const dk_moment *moment = &settings->moments[k];
    double spreads[DK_MAX_OBSERVABLES];
    for (size_t m = 0; m < settings->observable_count; m++)
        spreads[m] = sqrt(r->variances[m]);
    const double share = dk_moment_order(moment) % 2 ? 0.1 / sqrt(dk_particle_count(r->problem)) : 0.1;
    return fmax(fabs(r->values[k]), share * dk_moment_size(moment, spreads, 1));
}

static bool affordable(const dk_scope *scope, const reference *r, const dk_heat_grid *grid)
{
    static const double most_panels[] = {1e5, 250, 28};
    const dk_settings *settings = r->problem->settings;
    const double fields = 2 * (double)(r->indices.count + settings->observable_count),
                 bytes = 8 * fields * (double)grid->points;
    const double work =
        (double)r->indices.count * dk_grid_diffusion_work(grid, settings->species->diffusivity * settings->time.end);
    return (double)grid->panels <=
               most_panels[DK_MAX(__builtin_popcount(r->variables | settings->species->initial.variables), 1) - 1] &&
           bytes < fmin(1.6e9, (double)(dk_scope_limit(scope) - dk_scope_bytes(scope)) / 2) && work < 1e11;
}

dkdg_status dk_closed_form(dk_scope *scope, const dk_problem *problem, double *moments, double *errors)
{
    static const double goals[] = {1e-11, 1e-9, 1e-6};
    const dk_settings *settings = problem->settings;
    DK_SCOPE(work, scope);
    reference r = {.problem = problem, .values = moments};
    memset(moments, 0, settings->moment_count * sizeof *moments);
    dk_progress_phase(scope, "computing the closed-form reference");
    DK_TRY(prepare(work, &r));

    double worst = 0, worst_rounding = 0;
    dk_heat_grid grid = dk_heat_grid_of(&settings->domain, r.variables, 3, problem->threads);
    for (bool last = false; !last;) {
        level l = {.grid = grid};
        DK_GET(work, l.scope, dk_scope_open(work));
        DK_TRY(solve_level(&r, &l));
        bool settled = true;
        worst = worst_rounding = 0;
        for (size_t k = 0; k < settings->moment_count; k++) {
            const double scale = moment_scale(&r, k), change = fabs(moments[k] - r.previous[k]);
            errors[k] = change + r.rounding[k] + dk_moment_order(&settings->moments[k]) * l.error * scale;
            settled = settled && errors[k] <= goals[grid.dim - 1] * scale + 8 * r.rounding[k];
            worst = fmax(worst, errors[k] / scale);
            worst_rounding = fmax(worst_rounding, r.rounding[k] / scale);
        }
        grid = dk_heat_grid_of(&settings->domain, r.variables, grid.panels + grid.panels / 2, problem->threads);
        last = (l.grid.panels > 4 && (settled || !affordable(work, &r, &grid))) ||
               !isfinite(dk_max_abs(settings->moment_count, moments));
        if (last)
            DK_TRY(estimate_gaps(&r, &l));
        dk_scope_close(l.scope);
    }
    for (size_t k = 0; k < settings->moment_count; k++)
        errors[k] = errors[k] + r.gaps[k] <= 1e-11 * fabs(moments[k]) ? 0 : errors[k] + r.gaps[k];
    if (!isfinite(dk_max_abs(settings->moment_count, moments)))
        dk_tell(scope, DKDG_WARNING,
                "there is no closed-form reference: a power of an observable is not finite somewhere in the box");
    else if (worst > 1e-4)
        dk_tell(scope, DKDG_WARNING,
                "the closed-form reference is only good to about %.0e, because %s; reference_stderr gives its error",
                worst,
                worst_rounding > worst / 20 ? "the fluctuations are so small beside the observables that rounding shows"
                                            : "an observable is rough on the scale that the particles travel");
    dk_scope_close(work);
    return DKDG_OK;
}
