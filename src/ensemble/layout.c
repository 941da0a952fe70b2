#include "ensemble/layout.h"

#include "base/keys.h"
#include "kernels/statistics.h"

#include <string.h>

/* A moment's terms; and, about a sample mean, all their parts. */
static dkdg_status list_support(dk_scope *scope, const dk_layout *layout, const dk_moment *moment, dk_support *support)
{
    DK_EACH_TERM (term, moment) {
        const size_t whole = dk_index_of(&layout->indices, term->monomial);
        DK_EACH_SPLIT (split, &layout->indices, whole)
            if (split->part && (layout->options.sample_centred || layout->options.limited || split->part == whole)) {
                DK_RESERVE(scope, support->index, support->count + 1);
                support->index[support->count++] = split->part;
            }
    }
    support->count = dk_sort_unique(support->count, support->index);
    return DKDG_OK;
}

static dkdg_status add_monomial(dk_scope *scope, dk_layout *layout, dk_monomial **monomials, size_t index, bool plain)
{
    size_t *count = &layout->statistics.monomials;
    DK_RESERVE(scope, *monomials, *count + 1);
    layout->feature[plain][index] = *count;
    (*monomials)[(*count)++] = layout->indices.monomial[index];
    return DKDG_OK;
}

/* The order is that of stored records. Beside a control, the moments' terms are kept plain too, to show what it gains.
 */
static dkdg_status list_monomials(dk_scope *scope, dk_layout *layout)
{
    const dk_settings *settings = layout->settings;
    dk_monomial *monomials = NULL;
    bool *needed;
    DK_NEW(scope, needed, layout->indices.count);
    for (size_t k = 0; k < settings->moment_count; k++)
        for (size_t i = 0; i < layout->support[k].count; i++)
            needed[layout->support[k].index[i]] = true;
    for (size_t index = 1; index < layout->indices.count; index++)
        if (needed[index] || index <= settings->observable_count)
            DK_TRY(add_monomial(scope, layout, &monomials, index, false));
    layout->statistics.controlled = layout->options.controlled ? layout->statistics.monomials : 0;
    for (size_t index = 1; layout->options.levels && index < layout->indices.count; index++)
        if (needed[index] || index <= settings->observable_count)
            DK_TRY(add_monomial(scope, layout, &monomials, index, true));
    for (size_t k = 0; layout->options.controlled && !layout->options.levels && k < settings->moment_count; k++)
        DK_EACH_TERM (term, &settings->moments[k])
            if (term->monomial)
                DK_TRY(add_monomial(scope, layout, &monomials, dk_index_of(&layout->indices, term->monomial), true));
    layout->statistics.monomial = monomials;
    return DKDG_OK;
}

static dkdg_status list_functionals(dk_scope *scope, dk_layout *layout)
{
    dk_statistics *s = &layout->statistics;
    dk_instruction *code = NULL;
    uint32_t *start;
    s->functionals = layout->options.functionals ? layout->settings->functional_count : 0;
    DK_NEW(scope, start, s->functionals + 1);
    DK_NEW(scope, layout->gaussian_functionals, s->functionals);
    for (size_t k = 0; k < s->functionals; k++) {
        const dk_expr *f = &layout->settings->functionals[k].function;
        start[k + 1] = start[k] + (uint32_t)f->length;
        DK_RESERVE(scope, code, start[k + 1]);
        memcpy(code + start[k], f->code, (size_t)f->length * sizeof *code);
    }
    s->code = code;
    s->code_start = start;
    s->features =
        s->monomials + s->functionals * (layout->options.controlled ? 2 : 1) + (layout->options.limited ? 2 : 0);
    return DKDG_OK;
}

/* Every two of a moment's features in one set. A plain feature that is not kept is numbered 0. */
static dkdg_status add_pairs(dk_scope *scope, dk_layout *layout, const dk_support *support, bool plain)
{
    size_t *count = &layout->statistics.pairs;
    const size_t *feature = layout->feature[plain];
    for (size_t a = 0; a < support->count; a++) {
        DK_RESERVE(scope, layout->pair_keys, *count + a + 1);
        for (size_t b = 0; b < a; b++)
            if (!plain || (feature[support->index[a]] && feature[support->index[b]]))
                layout->pair_keys[(*count)++] = dk_pair_key(feature[support->index[a]], feature[support->index[b]]);
    }
    return dk_poll(scope);
}

/* Each feature with itself, and every two that enter one moment. */
static dkdg_status list_pairs(dk_scope *scope, dk_layout *layout)
{
    dk_statistics *s = &layout->statistics;
    DK_NEW(scope, layout->pair_keys, s->features);
    for (; s->pairs < s->features; s->pairs++)
        layout->pair_keys[s->pairs] = dk_pair_key(s->pairs, s->pairs);
    for (size_t k = 0; k < layout->settings->moment_count; k++) {
        DK_TRY(add_pairs(scope, layout, &layout->support[k], false));
        if (layout->options.levels || (layout->options.controlled && layout->settings->moments[k].term_count > 1))
            DK_TRY(add_pairs(scope, layout, &layout->support[k], true));
    }
    s->pairs = dk_sort_unique(s->pairs, layout->pair_keys);
    uint32_t *pairs;
    DK_NEW(scope, pairs, 2 * s->pairs);
    for (size_t i = 0; i < s->pairs; i++) {
        pairs[2 * i] = (uint32_t)(layout->pair_keys[i] >> 32);
        pairs[2 * i + 1] = (uint32_t)layout->pair_keys[i];
    }
    s->pair = pairs;
    return DKDG_OK;
}

dkdg_status dk_layout_build(dk_scope *scope, const dk_settings *settings, dk_layout_options options, dk_layout *layout)
{
    *layout = (dk_layout){.settings = settings,
                          .options = options,
                          .statistics = {.observables = settings->observable_count,
                                         .sides = 1,
                                         .root_particles = sqrt(settings->model.particles)}};
    DK_TRY(dk_indices_build(scope, settings, &layout->indices));
    DK_NEW(scope, layout->gaussian, layout->indices.count);
    DK_NEW(scope, layout->scratch, 2 * layout->indices.count);
    DK_NEW(scope, layout->support, settings->moment_count);
    for (int plain = 0; plain < 2; plain++)
        DK_NEW(scope, layout->feature[plain], layout->indices.count);
    for (size_t k = 0; k < settings->moment_count; k++)
        DK_TRY(list_support(scope, layout, &settings->moments[k], &layout->support[k]));
    DK_TRY(list_monomials(scope, layout));
    DK_TRY(list_functionals(scope, layout));
    return list_pairs(scope, layout);
}

dkdg_status dk_layout_set_covariance(dk_scope *scope, dk_layout *layout, const double *covariance)
{
    DK_TRY(dk_gaussian_products(scope, &layout->indices, layout->statistics.observables, covariance, layout->gaussian));
    for (size_t k = 0; k < layout->statistics.functionals; k++)
        DK_TRY(dk_gaussian_functional(scope, layout->settings, k, layout->statistics.origin, covariance,
                                      &layout->gaussian_functionals[k]));
    return DKDG_OK;
}

double dk_limited_paths(const dk_layout *layout, const double *record)
{
    return layout->options.limited ? record[DK_RECORD_MEANS + layout->statistics.features - 1] : 0;
}

double dk_limited_cells(const dk_layout *layout, const double *record)
{
    return layout->options.limited ? record[DK_RECORD_MEANS + layout->statistics.features - 2] : 0;
}

double dk_feature_covariance(const dk_layout *layout, const double *record, double paths, size_t a, size_t b)
{
    const dk_statistics *s = &layout->statistics;
    const double sum = record[dk_record_means(s) + dk_find_key(s->pairs, layout->pair_keys, dk_pair_key(a, b))];
    return paths > 1 ? sum / (paths * (paths - 1)) : NAN;
}
