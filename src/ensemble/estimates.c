#include "ensemble/estimates.h"

#include "kernels/statistics.h"

/* (-E X)^a */
static double shift_power(const dk_layout *layout, const double *raw, size_t index)
{
    double power = 1;
    for (dk_monomial rest = layout->indices.monomial[index]; rest; rest >>= 8)
        power *= -raw[1 + dk_monomial_factor(rest, 0)];
    return power;
}

static double central_moment(const dk_layout *layout, const double *raw, size_t index)
{
    double sum = 0;
    DK_EACH_SPLIT (split, &layout->indices, index)
        sum += split->ways * (split->part ? raw[split->part] : 1) * shift_power(layout, raw, split->rest);
    return sum;
}

/* A central moment is a polynomial in the raw ones, the means among them. */
static void add_central_slopes(const dk_layout *layout, const double *raw, size_t index, double weight, double *slopes)
{
    DK_EACH_SPLIT (split, &layout->indices, index) {
        const bool is_mean = split->part <= layout->statistics.observables;
        if (split->part)
            slopes[split->part] +=
                weight * split->ways *
                (shift_power(layout, raw, split->rest) - (is_mean ? central_moment(layout, raw, split->rest) : 0));
    }
}

double dk_moment_of_raw(const dk_layout *layout, size_t moment, bool sample_centred, const double *raw, double *slopes)
{
    double value = 0;
    for (size_t i = 0; i < layout->support[moment].count; i++)
        slopes[layout->support[moment].index[i]] = 0;
    DK_EACH_TERM (term, &layout->settings->moments[moment]) {
        const size_t index = dk_index_of(&layout->indices, term->monomial);
        value += term->coefficient * (sample_centred || !index ? central_moment(layout, raw, index) : raw[index]);
        if (sample_centred)
            add_central_slopes(layout, raw, index, term->coefficient, slopes);
        else
            slopes[index] = term->coefficient;
    }
    return value;
}

double dk_moment_variance(const dk_layout *layout, const double *record, double paths, size_t moment,
                          const double *slopes, bool plain)
{
    const dk_support *support = &layout->support[moment];
    const size_t *feature = layout->feature[plain];
    double variance = paths > 1 ? 0 : NAN;
    for (const uint64_t *a = support->index; a < support->index + support->count; a++)
        for (const uint64_t *b = support->index; b < support->index + support->count && slopes[*a] != 0; b++)
            if (slopes[*b] != 0)
                variance +=
                    slopes[*a] * slopes[*b] * dk_feature_covariance(layout, record, paths, feature[*a], feature[*b]);
    return variance < 0 ? 0 : variance;
}

/* Leaves its slopes in the scratch's second half. */
static double moment_of_record(const dk_layout *layout, const double *record, size_t moment, bool sample_centred)
{
    for (size_t i = 0; i < layout->support[moment].count; i++) {
        const size_t index = layout->support[moment].index[i];
        layout->scratch[index] = record[DK_RECORD_MEANS + layout->feature[0][index]] + layout->gaussian[index];
    }
    return dk_moment_of_raw(layout, moment, sample_centred, layout->scratch, layout->scratch + layout->indices.count);
}

dk_estimate dk_estimate_moment(const dk_layout *layout, const double *record, double paths, size_t moment)
{
    const bool sample_centred = dk_centres_on_sample(layout, record);
    const double value = moment_of_record(layout, record, moment, sample_centred);
    return (dk_estimate){
        paths > 1 || !sample_centred ? value : NAN,
        sqrt(dk_moment_variance(layout, record, paths, moment, layout->scratch + layout->indices.count, false))};
}

double dk_variance_reduction(const dk_layout *layout, const double *record, double paths, size_t moment)
{
    if (!layout->options.controlled)
        return NAN;
    const double *slopes = layout->scratch + layout->indices.count;
    moment_of_record(layout, record, moment, false);
    return dk_moment_variance(layout, record, paths, moment, slopes, true) /
           dk_moment_variance(layout, record, paths, moment, slopes, false);
}

size_t dk_functional_feature_of(const dk_layout *layout, size_t functional, bool plain)
{
    return layout->statistics.monomials + functional + (plain ? 0 : layout->statistics.functionals);
}

/* A jump is as high as the functional's range under the control's law, if that is known, and is otherwise taken to be 1
 * where the values look like a comparison's. */
double dk_functional_variance(const dk_layout *layout, const double *record, double paths, size_t functional,
                              bool plain)
{
    const size_t feature = dk_functional_feature_of(layout, functional, plain);
    const double variance = dk_feature_covariance(layout, record, paths, feature, feature);
    const double mean = fabs(record[DK_RECORD_MEANS + feature]);
    const bool counts = fabs(variance * (paths - 1) - mean * (1 - mean)) < 1e-9;
    const double jump = fmax(layout->gaussian_functionals[functional].range, counts);
    return variance + (dk_expr_jumps(&layout->settings->functionals[functional].function) ? pow(jump / paths, 2) : 0);
}

dk_estimate dk_estimate_functional(const dk_layout *layout, const double *record, double paths, size_t functional)
{
    const dk_estimate plain = {record[DK_RECORD_MEANS + dk_functional_feature_of(layout, functional, true)],
                               sqrt(dk_functional_variance(layout, record, paths, functional, true))};
    if (!layout->options.controlled)
        return plain;
    const dk_gaussian_mean *gaussian = &layout->gaussian_functionals[functional];
    const dk_estimate controlled = {
        record[DK_RECORD_MEANS + dk_functional_feature_of(layout, functional, false)] + gaussian->value,
        hypot(sqrt(dk_functional_variance(layout, record, paths, functional, false)), gaussian->error)};
    return controlled.error <= 1.1 * plain.error && isfinite(controlled.value) ? controlled : plain;
}

void dk_estimate_all(const dk_layout *layout, const double *record, double paths, dk_estimate *estimates)
{
    const double root = layout->statistics.root_particles;
    for (size_t m = 0; m < layout->settings->observable_count; m++)
        *estimates++ = (dk_estimate){layout->origin[m] + record[DK_RECORD_MEANS + m] / root,
                                     sqrt(dk_feature_covariance(layout, record, paths, m, m)) / root};
    for (size_t k = 0; k < layout->settings->moment_count; k++)
        *estimates++ = dk_estimate_moment(layout, record, paths, k);
}
