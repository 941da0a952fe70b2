#include "ensemble/layout.h"

#include "base/keys.h"
#include "kernels/statistics.h"

enum { MOST_TERMS = 1 << DK_MAX_ORDER };

static uint64_t pair_key(size_t a, size_t b)
{
    return (uint64_t)DK_MIN(a, b) << 32 | DK_MAX(a, b);
}

static size_t feature_of(const dk_layout *layout, size_t index)
{
    return dk_find_key(layout->main_features, layout->statistics.feature, layout->indices.monomial[index]);
}

static size_t index_of_moment(const dk_layout *layout, size_t moment)
{
    return dk_index_of(&layout->indices, layout->settings->moments[moment].monomial);
}

static dkdg_status list_features(dk_scope *scope, dk_layout *layout, bool controlled)
{
    const dk_settings *settings = layout->settings;
    dk_monomial *features;
    size_t count = 0;
    DK_NEW(scope, features, layout->indices.count + 2 * settings->moment_count);
    for (size_t index = 1; index < (layout->sample_centred ? layout->indices.count : 1 + settings->observable_count);
         index++)
        features[count++] = layout->indices.monomial[index];
    for (size_t k = 0; k < settings->moment_count; k++)
        features[count++] = settings->moments[k].monomial;
    layout->main_features = count = dk_sort_unique(count, features);
    for (size_t k = 0; controlled && k < settings->moment_count; k++)
        features[count++] = settings->moments[k].monomial;
    layout->statistics.controlled = controlled ? layout->main_features : 0;
    layout->statistics.features = count;
    layout->statistics.feature = features;
    return DKDG_OK;
}

/* Each feature with itself; and, about a sample mean, every two that enter one moment. */
static dkdg_status list_pairs(dk_scope *scope, dk_layout *layout)
{
    size_t count = 0;
    DK_NEW(scope, layout->pair_keys, layout->statistics.features);
    for (size_t f = 0; f < layout->statistics.features; f++)
        layout->pair_keys[count++] = pair_key(f, f);
    for (size_t k = 0; layout->sample_centred && k < layout->settings->moment_count; k++) {
        const size_t index = index_of_moment(layout, k);
        DK_EACH_SPLIT (a, &layout->indices, index) {
            DK_RESERVE(scope, layout->pair_keys, count + MOST_TERMS);
            DK_EACH_SPLIT (b, &layout->indices, index)
                if (a->part && a->part < b->part)
                    layout->pair_keys[count++] = pair_key(feature_of(layout, a->part), feature_of(layout, b->part));
        }
    }
    count = dk_sort_unique(count, layout->pair_keys);
    uint32_t *pairs;
    DK_NEW(scope, pairs, 2 * count);
    for (size_t i = 0; i < count; i++) {
        pairs[2 * i] = (uint32_t)(layout->pair_keys[i] >> 32);
        pairs[2 * i + 1] = (uint32_t)layout->pair_keys[i];
    }
    layout->statistics.pairs = count;
    layout->statistics.pair = pairs;
    return DKDG_OK;
}

dkdg_status dk_layout_build(dk_scope *scope, const dk_settings *settings, bool controlled, bool sample_centred,
                            dk_layout *layout)
{
    *layout = (dk_layout){
        .settings = settings,
        .sample_centred = sample_centred,
        .statistics = {.observables = settings->observable_count, .root_particles = sqrt(settings->model.particles)}};
    DK_TRY(dk_indices_build(scope, settings, &layout->indices));
    DK_NEW(scope, layout->gaussian, layout->indices.count);
    DK_TRY(list_features(scope, layout, controlled));
    return list_pairs(scope, layout);
}

dkdg_status dk_layout_set_covariance(dk_scope *scope, dk_layout *layout, const double *covariance)
{
    double *cumulants;
    DK_NEW(scope, cumulants, layout->indices.count);
    for (size_t index = 0; index < layout->indices.count; index++) {
        const dk_monomial m = layout->indices.monomial[index];
        if (dk_monomial_order(m) == 2)
            cumulants[index] =
                covariance[dk_monomial_factor(m, 0) * layout->statistics.observables + dk_monomial_factor(m, 1)];
    }
    dk_moments_from_cumulants(&layout->indices, cumulants, layout->gaussian);
    return DKDG_OK;
}

/* The covariance of two features' sample means. */
static double covariance_of(const dk_layout *layout, const double *record, double paths, size_t a, size_t b)
{
    const dk_statistics *s = &layout->statistics;
    const double sum = record[dk_record_means(s) + dk_find_key(s->pairs, layout->pair_keys, pair_key(a, b))];
    return paths > 1 ? sum / (paths * (paths - 1)) : NAN;
}

/* E X^a, with X taken about the origin. */
static double raw_moment(const dk_layout *layout, const double *record, size_t index)
{
    return index ? record[DK_RECORD_MEANS + feature_of(layout, index)] + layout->gaussian[index] : 1;
}

/* (-E X)^a */
static double shift_power(const dk_layout *layout, const double *record, size_t index)
{
    double power = 1;
    for (dk_monomial rest = layout->indices.monomial[index]; rest; rest >>= 8)
        power *= -raw_moment(layout, record, 1 + dk_monomial_factor(rest, 0));
    return power;
}

static double central_moment(const dk_layout *layout, const double *record, size_t index)
{
    double sum = 0;
    DK_EACH_SPLIT (split, &layout->indices, index)
        sum += split->ways * raw_moment(layout, record, split->part) * shift_power(layout, record, split->rest);
    return sum;
}

/* The delta method: the central moment is a polynomial in the raw ones, the means among them. */
static double central_variance(const dk_layout *layout, const double *record, double paths, size_t index)
{
    size_t count = 0, features[MOST_TERMS];
    double slopes[MOST_TERMS], variance = 0;
    DK_EACH_SPLIT (split, &layout->indices, index) {
        if (!split->part)
            continue;
        const bool is_mean = split->part <= layout->statistics.observables;
        features[count] = feature_of(layout, split->part);
        slopes[count++] = split->ways * (shift_power(layout, record, split->rest) -
                                         (is_mean ? central_moment(layout, record, split->rest) : 0));
    }
    for (size_t a = 0; a < count; a++)
        for (size_t b = 0; b < count; b++)
            variance += slopes[a] * slopes[b] * covariance_of(layout, record, paths, features[a], features[b]);
    return variance < 0 ? 0 : variance;
}

static dk_estimate estimate_mean(const dk_layout *layout, const double *record, double paths, size_t observable)
{
    const double root = layout->statistics.root_particles;
    return (dk_estimate){layout->origin[observable] + record[DK_RECORD_MEANS + observable] / root,
                         sqrt(covariance_of(layout, record, paths, observable, observable)) / root};
}

dk_estimate dk_estimate_moment(const dk_layout *layout, const double *record, double paths, size_t moment)
{
    const size_t index = index_of_moment(layout, moment), feature = feature_of(layout, index);
    if (layout->sample_centred)
        return (dk_estimate){paths > 1 ? central_moment(layout, record, index) : NAN,
                             sqrt(central_variance(layout, record, paths, index))};
    return (dk_estimate){raw_moment(layout, record, index),
                         sqrt(covariance_of(layout, record, paths, feature, feature))};
}

void dk_estimate_all(const dk_layout *layout, const double *record, double paths, dk_estimate *estimates)
{
    for (size_t m = 0; m < layout->settings->observable_count; m++)
        *estimates++ = estimate_mean(layout, record, paths, m);
    for (size_t k = 0; k < layout->settings->moment_count; k++)
        *estimates++ = dk_estimate_moment(layout, record, paths, k);
}

double dk_variance_reduction(const dk_layout *layout, const double *record, double paths, size_t moment)
{
    if (!layout->statistics.controlled)
        return NAN;
    const size_t plain = layout->main_features + moment,
                 controlled = feature_of(layout, index_of_moment(layout, moment));
    return covariance_of(layout, record, paths, plain, plain) /
           covariance_of(layout, record, paths, controlled, controlled);
}
