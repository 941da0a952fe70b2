#include "sweeps/gaussian.h"

#include "base/dense.h"

/* Korobov's lattice, on a prime number of points. */
enum { POINTS = 65521, MULTIPLIER = 17364, MOST_SHIFTS = 16 };
/* The logistic law of this scale is close to the normal one. Its tails are the heavier, so the weighted integrand
 * vanishes smoothly at the cube's faces, which is what a lattice rule needs. */
#define LOGISTIC_SCALE 0.6

dkdg_status dk_gaussian_products(dk_scope *scope, const dk_indices *indices, size_t observables,
                                 const double *covariance, double *means)
{
    double *cumulants;
    DK_NEW(scope, cumulants, indices->count);
    for (size_t index = 0; index < indices->count; index++) {
        const dk_monomial m = indices->monomial[index];
        if (dk_monomial_order(m) == 2)
            cumulants[index] = covariance[dk_monomial_factor(m, 0) * observables + dk_monomial_factor(m, 1)];
    }
    dk_moments_from_cumulants(indices, cumulants, means);
    return DKDG_OK;
}

typedef struct {
    const dk_expr *f;
    dk_arguments arguments;
    size_t count, used[DK_MAX_OBSERVABLES]; /* the observables that it has */
    double *factor;                         /* [used][used], lower triangular */
    double x[DK_MAX_OBSERVABLES];
    double lowest, highest, centre; /* of f; the last at the origin, if it is finite there */
} integrand;

static void find_used(integrand *g, size_t observables)
{
    bool used[DK_MAX_OBSERVABLES] = {false};
    for (int k = 0; k < g->f->length; k++)
        if (g->f->code[k].op == DK_OP_VARIABLE)
            used[g->f->code[k].index] = true;
    for (size_t m = 0; m < observables; m++)
        if (used[m])
            g->used[g->count++] = m;
}

/* An observable that the earlier ones determine, to rounding, gets no column. */
static void factor_covariance(const integrand *g, size_t observables, const double *covariance)
{
    const size_t n = g->count;
    for (size_t j = 0; j < n; j++) {
        const double *row = covariance + g->used[j] * observables, *own = g->factor + j * n;
        const double pivot = row[g->used[j]] - dk_dot(j, own, own);
        for (size_t i = j; i < n && pivot > 1e-14 * row[g->used[j]]; i++)
            g->factor[i * n + j] = (row[g->used[i]] - dk_dot(j, g->factor + i * n, own)) / sqrt(pivot);
    }
}

static double shifted_rule(integrand *g, size_t shift)
{
    double offsets[DK_MAX_OBSERVABLES], z[DK_MAX_OBSERVABLES], sum = 0, total = 0;
    for (size_t j = 0; j < g->count; j++)
        offsets[j] = dk_scrambled(shift * DK_MAX_OBSERVABLES + j);
    for (size_t point = 0; point < POINTS; point++) {
        double weight = 1, square = 0;
        for (size_t j = 0, turn = point; j < g->count; j++, turn = turn * MULTIPLIER % POINTS) {
            const double place = (double)turn / POINTS + offsets[j], u = place < 1 ? place : place - 1;
            z[j] = LOGISTIC_SCALE * log(u / (1 - u));
            weight /= 4 * u * (1 - u);
            square += z[j] * z[j];
            g->x[g->used[j]] = dk_dot(j + 1, g->factor + j * g->count, z);
        }
        weight *= exp(-square / 2);
        if (!(weight > 1e-10))
            continue;
        const double value = dk_formula_value(g->f->code, (size_t)g->f->length, &g->arguments);
        g->lowest = fmin(g->lowest, value);
        g->highest = fmax(g->highest, value);
        sum += weight * (value - g->centre);
        total += weight;
    }
    return g->centre + sum / total;
}

void dk_average_replicas(dk_gaussian_mean *mean)
{
    double shift = 0, square = 0;
    for (size_t r = 0; r < DK_GAUSSIAN_REPLICAS; r++)
        shift += (mean->replicas[r] - mean->replicas[0]) / DK_GAUSSIAN_REPLICAS;
    mean->value = mean->replicas[0] + shift;
    for (size_t r = 0; r < DK_GAUSSIAN_REPLICAS; r++)
        square += pow(mean->replicas[r] - mean->value, 2);
    mean->error = sqrt(square / (DK_GAUSSIAN_REPLICAS * (DK_GAUSSIAN_REPLICAS - 1)));
}

/* Each replica takes more shifts while the error is a part of the tolerance that would show. */
dkdg_status dk_gaussian_functional(dk_scope *scope, const dk_settings *settings, size_t functional,
                                   const double *origin, const double *covariance, dk_gaussian_mean *mean)
{
    DK_SCOPE(work, scope);
    integrand g = {.f = &settings->functionals[functional].function, .lowest = INFINITY, .highest = -INFINITY};
    g.arguments = (dk_arguments){origin, g.x, 1, 1 / sqrt(settings->model.particles)};
    find_used(&g, settings->observable_count);
    DK_NEW(work, g.factor, g.count * g.count);
    factor_covariance(&g, settings->observable_count, covariance);
    g.centre = dk_formula_value(g.f->code, (size_t)g.f->length, &g.arguments);
    g.centre = isfinite(g.centre) ? g.centre : 0;
    *mean = (dk_gaussian_mean){.value = 0};
    for (size_t shifts = 0; shifts < MOST_SHIFTS; shifts++) {
        for (size_t r = 0; r < DK_GAUSSIAN_REPLICAS; r++) {
            mean->replicas[r] +=
                (shifted_rule(&g, shifts * DK_GAUSSIAN_REPLICAS + r) - mean->replicas[r]) / (double)(shifts + 1);
            DK_TRY(dk_poll(scope));
        }
        dk_average_replicas(mean);
        if (settings->ensemble.tolerance == 0 || !(mean->error > settings->ensemble.tolerance / 5))
            break;
    }
    mean->range = isfinite(g.highest - g.lowest) ? g.highest - g.lowest : 0;
    /* A jump further out than any point. */
    if (dk_expr_jumps(g.f))
        mean->error = hypot(mean->error, 1e-9 * fmax(mean->range, 1));
    dk_scope_close(work);
    return DKDG_OK;
}
