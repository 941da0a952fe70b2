#include "reference/cumulants.h"

#include "base/dense.h"

#include <float.h>
#include <string.h>

dkdg_status dk_particle_sum_begin(dk_scope *scope, const dk_settings *settings, const dk_indices *indices,
                                  dk_particle_sum *sum)
{
    *sum = (dk_particle_sum){.settings = settings, .indices = indices};
    DK_NEW(scope, sum->own, indices->count);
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
    dk_axpy(sum->indices->count, mass, fixed ? sum->cumulants : moments, sum->own);
    sum->mass += mass;
}

void dk_particle_sum_end_species(dk_particle_sum *sum)
{
    const size_t count = sum->indices->count;
    const double particles = sum->settings->model.particles;
    if (sum->settings->model.start != DK_INDEPENDENT_START) {
        dk_axpy(count, 1, sum->own, sum->totals);
    } else if (sum->mass > 0) {
        dk_scale(count, 1 / sum->mass, sum->own);
        dk_cumulants_from_moments(sum->indices, sum->own, sum->cumulants);
        dk_axpy(count, fmax(round(particles * sum->mass), 1) / particles, sum->cumulants, sum->totals);
    }
    memset(sum->own, 0, count * sizeof *sum->own);
    sum->mass = 0;
}

void dk_particle_sum_add_arrivals(dk_particle_sum *sum, const double *moments)
{
    for (size_t index = 1; index < sum->indices->count; index++) {
        sum->sizes[index] += fabs(moments[index]);
        sum->totals[index] += moments[index];
    }
}

dkdg_status dk_particle_sum_finish(dk_scope *scope, dk_particle_sum *sum, double *moments, double *rounding)
{
    const dk_settings *settings = sum->settings;
    double *totals = sum->totals, *sizes = sum->sizes;
    dk_particle_sum_end_species(sum);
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
