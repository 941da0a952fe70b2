#include "reference/cumulants.h"

#include "base/dense.h"

#include <float.h>

dkdg_status dk_particle_sum_begin(dk_scope *scope, const dk_settings *settings, const dk_indices *indices,
                                  dk_particle_sum *sum)
{
    *sum = (dk_particle_sum){.settings = settings, .indices = indices};
    DK_NEW(scope, sum->totals, indices->count);
    DK_NEW(scope, sum->sizes, indices->count);
    DK_NEW(scope, sum->cumulants, indices->count);
    return DKDG_OK;
}

void dk_particle_sum_add(dk_particle_sum *sum, double mass, const double *moments)
{
    for (size_t index = 1; index < sum->indices->count; index++)
        sum->sizes[index] += fabs(mass * moments[index]);
    const bool fixed = sum->settings->model.start == DK_FIXED_START;
    if (fixed)
        dk_cumulants_from_moments(sum->indices, moments, sum->cumulants);
    dk_axpy(sum->indices->count, mass, fixed ? sum->cumulants : moments, sum->totals);
    sum->mass += mass;
}

dkdg_status dk_particle_sum_finish(dk_scope *scope, dk_particle_sum *sum, double *moments, double *rounding)
{
    const dk_settings *settings = sum->settings;
    double *totals = sum->totals, *sizes = sum->sizes;
    if (settings->model.start == DK_INDEPENDENT_START) {
        const double particles = settings->model.particles;
        dk_scale(sum->indices->count, 1 / sum->mass, totals);
        dk_cumulants_from_moments(sum->indices, totals, sum->cumulants);
        totals = sum->cumulants;
        dk_scale(sum->indices->count, fmax(round(particles * sum->mass), 1) / particles, totals);
    }
    for (size_t index = 1; index < sum->indices->count; index++) {
        const int order = dk_monomial_order(sum->indices->monomial[index]);
        const double scale = pow(settings->model.particles, 1 - order / 2.0);
        totals[index] *= scale;
        sizes[index] = totals[index] + copysign(ldexp(DBL_EPSILON, 1 + order) * sizes[index] * scale, totals[index]);
    }
    DK_TRY(dk_fluctuation_moments(scope, settings, sum->indices, totals, moments));
    if (!rounding)
        return DKDG_OK;
    DK_TRY(dk_fluctuation_moments(scope, settings, sum->indices, sizes, rounding));
    for (size_t k = 0; k < settings->moment_count; k++)
        rounding[k] = fabs(rounding[k] - moments[k]);
    return DKDG_OK;
}

dkdg_status dk_product_of_functions(dk_scope *scope, const dk_expr *functions, dk_monomial monomial, dk_expr *product)
{
    *product = (dk_expr){.length = 0};
    while (monomial) {
        const size_t m = dk_monomial_factor(monomial, 0);
        int power = 0;
        for (; monomial && dk_monomial_factor(monomial, 0) == m; monomial >>= 8)
            power++;
        DK_TRY(dk_expr_multiply(scope, &functions[m], power, product));
    }
    return DKDG_OK;
}
