#include "sweeps/indices.h"

#include "base/keys.h"

size_t dk_index_of(const dk_indices *indices, dk_monomial monomial)
{
    return dk_find_key(indices->count, indices->monomial, monomial);
}

static unsigned full_mask(dk_monomial monomial)
{
    return (1u << dk_monomial_order(monomial)) - 1;
}

static dkdg_status list_splits(dk_scope *scope, dk_indices *indices)
{
    size_t count = 0;
    DK_NEW(scope, indices->first_split, indices->count + 1);
    for (size_t index = 0; index < indices->count; index++) {
        const dk_monomial whole = indices->monomial[index];
        DK_RESERVE(scope, indices->splits, count + full_mask(whole) + 1);
        for (unsigned mask = 0; mask <= full_mask(whole); mask++) {
            const uint32_t part = (uint32_t)dk_index_of(indices, dk_monomial_part(whole, mask));
            size_t at = indices->first_split[index];
            while (at < count && indices->splits[at].part != part)
                at++;
            if (at == count)
                indices->splits[count++] =
                    (dk_split){part, (uint32_t)dk_index_of(indices, dk_monomial_part(whole, ~mask)), 0, 0};
            indices->splits[at].ways++;
            indices->splits[at].ways_first += mask & 1;
        }
        indices->first_split[index + 1] = count;
    }
    return DKDG_OK;
}

dkdg_status dk_indices_build(dk_scope *scope, const dk_settings *settings, dk_indices *indices)
{
    *indices = (dk_indices){.count = 1 + settings->observable_count};
    DK_NEW(scope, indices->monomial, indices->count);
    for (size_t m = 0; m < settings->observable_count; m++)
        indices->monomial[1 + m] = dk_monomial_times(0, m);
    for (size_t k = 0; k < settings->moment_count && indices->count <= DK_MAX_INDICES; k++) {
        DK_EACH_TERM (term, &settings->moments[k]) {
            DK_RESERVE(scope, indices->monomial, indices->count + full_mask(term->monomial));
            for (unsigned mask = 1; mask <= full_mask(term->monomial); mask++)
                indices->monomial[indices->count++] = dk_monomial_part(term->monomial, mask);
        }
        indices->count = dk_sort_unique(indices->count, indices->monomial);
    }
    if (indices->count > DK_MAX_INDICES)
        return dk_settings_fail(scope, settings, "moments",
                                "these involve at least %zu lower products, and the limit is %d; split "
                                "them over several runs",
                                indices->count, DK_MAX_INDICES);
    return list_splits(scope, indices);
}

/* A moment is the sum, over the block that holds its first factor, of that block's cumulant times the rest's moment. */
void dk_moments_from_cumulants(const dk_indices *indices, const double *cumulants, double *moments)
{
    moments[0] = 1;
    for (size_t index = 1; index < indices->count; index++) {
        moments[index] = 0;
        DK_EACH_SPLIT (split, indices, index)
            if (split->part)
                moments[index] += split->ways_first * cumulants[split->part] * moments[split->rest];
    }
}

void dk_cumulants_from_moments(const dk_indices *indices, const double *moments, double *cumulants)
{
    for (size_t index = 1; index < indices->count; index++) {
        cumulants[index] = moments[index];
        DK_EACH_SPLIT (split, indices, index)
            if (split->part && split->rest)
                cumulants[index] -= split->ways_first * cumulants[split->part] * moments[split->rest];
    }
}

void dk_moments_of_products(const dk_settings *settings, const dk_indices *indices, const double *products,
                            double *moments)
{
    for (size_t k = 0; k < settings->moment_count; k++) {
        moments[k] = 0;
        DK_EACH_TERM (term, &settings->moments[k])
            moments[k] += term->coefficient * products[dk_index_of(indices, term->monomial)];
    }
}

dkdg_status dk_fluctuation_moments(dk_scope *scope, const dk_settings *settings, const dk_indices *indices,
                                   double *cumulants, double *moments)
{
    double *all;
    DK_NEW(scope, all, indices->count);
    for (size_t m = 0; m < settings->observable_count; m++)
        cumulants[1 + m] = 0;
    dk_moments_from_cumulants(indices, cumulants, all);
    dk_moments_of_products(settings, indices, all, moments);
    return DKDG_OK;
}
