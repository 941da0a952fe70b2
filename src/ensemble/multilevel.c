#include "ensemble/multilevel.h"

enum { FITTED_LEVELS = 3 };

static size_t level_count(const dk_layout *layout)
{
    return layout->settings->ensemble.levels;
}

/* A variance that is not a number loses. */
static bool prefers_plain(double controlled, double plain)
{
    return !(controlled <= 1.2 * plain);
}

static dk_estimate combine_mean(const dk_layout *layout, const dk_level *levels, size_t m, dk_level_term *terms)
{
    const double root = layout->statistics.root_particles;
    dk_estimate total = {0, 0};
    for (size_t l = 0; l < level_count(layout); l++) {
        const dk_level *level = &levels[l];
        const size_t features[2] = {layout->feature[0][1 + m], layout->feature[1][1 + m]};
        double variances[2];
        for (int k = 0; k < 2; k++)
            variances[k] =
                dk_feature_covariance(layout, level->record, level->paths, features[k], features[k]) / (root * root);
        const bool plain = prefers_plain(variances[0], variances[1]);
        const double change = level->record[DK_RECORD_MEANS + features[plain]] / root;
        terms[l] = (dk_level_term){{level->origin[m] - (l ? level[-1].origin[m] : 0) + change, sqrt(variances[plain])},
                                   level->paths * variances[1],
                                   level->paths * variances[0]};
        total = (dk_estimate){total.value + change, hypot(total.error, terms[l].difference.error)};
    }
    total.value += levels[level_count(layout) - 1].origin[m];
    return total;
}

/* The means of products telescope, and a moment is a function of those. Leaves its slopes in the scratch's second half.
 */
static void sum_products(const dk_layout *layout, const dk_level *levels, size_t moment, const bool *plain,
                         double *values)
{
    const dk_support *support = &layout->support[moment];
    bool sample_centred = false;
    for (size_t l = 0; l < level_count(layout); l++)
        sample_centred = sample_centred || dk_centres_on_sample(layout, levels[l].record);
    for (size_t l = 0; l < level_count(layout); l++) {
        for (const uint64_t *index = support->index; index < support->index + support->count; index++)
            layout->scratch[*index] =
                (l ? layout->scratch[*index] : 0) +
                levels[l].record[DK_RECORD_MEANS + layout->feature[plain[l]][*index]] +
                (plain[l] ? 0 : levels[l].gaussian[*index] - (l ? levels[l - 1].gaussian[*index] : 0));
        values[l] =
            dk_moment_of_raw(layout, moment, sample_centred, layout->scratch, layout->scratch + layout->indices.count);
    }
}

/* The first round is all plain, since controls may have run away. Its slopes decide, and the second round is final. */
static dk_estimate combine_moment(const dk_layout *layout, const dk_level *levels, size_t moment, dk_level_term *terms)
{
    const size_t count = level_count(layout);
    bool plain[DK_MAX_LEVELS];
    double values[DK_MAX_LEVELS], error = 0;
    for (size_t l = 0; l < DK_MAX_LEVELS; l++)
        plain[l] = true;
    for (int round = 0; round < 2; round++) {
        sum_products(layout, levels, moment, plain, values);
        error = 0;
        for (size_t l = 0; l < count; l++) {
            double variances[2];
            for (int k = 0; k < 2; k++)
                variances[k] = dk_moment_variance(layout, levels[l].record, levels[l].paths, moment,
                                                  layout->scratch + layout->indices.count, k);
            plain[l] = round ? plain[l] : prefers_plain(variances[0], variances[1]);
            terms[l] = (dk_level_term){{values[l] - (l ? values[l - 1] : 0), sqrt(variances[plain[l]])},
                                       levels[l].paths * variances[1],
                                       levels[l].paths * variances[0]};
            error = hypot(error, terms[l].difference.error);
        }
    }
    return (dk_estimate){levels->paths > 1 || !layout->options.sample_centred ? values[count - 1] : NAN, error};
}

/* The levels' Gaussian means share their lattice points, so their errors largely cancel. */
static dk_estimate combine_functional(const dk_layout *layout, const dk_level *levels, size_t k, dk_level_term *terms)
{
    dk_gaussian_mean all_gaussians = {.value = 0};
    dk_estimate total = {0, 0};
    for (size_t l = 0; l < level_count(layout); l++) {
        const dk_level *level = &levels[l];
        dk_layout own = *layout;
        dk_gaussian_mean gaussian = level->gaussian_functionals[k];
        own.gaussian_functionals = level->gaussian_functionals;
        for (size_t r = 0; r < DK_GAUSSIAN_REPLICAS && l; r++)
            gaussian.replicas[r] -= level[-1].gaussian_functionals[k].replicas[r];
        dk_average_replicas(&gaussian);
        double variances[2], samples[2];
        for (int i = 0; i < 2; i++) {
            const size_t feature = dk_functional_feature_of(layout, k, i);
            variances[i] = dk_functional_variance(&own, level->record, level->paths, k, i);
            samples[i] = level->paths * dk_feature_covariance(layout, level->record, level->paths, feature, feature);
        }
        const bool plain = prefers_plain(variances[0] + gaussian.error * gaussian.error, variances[1]);
        const dk_estimate sampled = {level->record[DK_RECORD_MEANS + dk_functional_feature_of(layout, k, plain)],
                                     sqrt(variances[plain])};
        terms[l] = (dk_level_term){
            plain ? sampled : (dk_estimate){sampled.value + gaussian.value, hypot(sampled.error, gaussian.error)},
            samples[1], samples[0]};
        total = (dk_estimate){total.value + sampled.value, hypot(total.error, sampled.error)};
        for (size_t r = 0; r < DK_GAUSSIAN_REPLICAS && !plain; r++)
            all_gaussians.replicas[r] += gaussian.replicas[r];
    }
    dk_average_replicas(&all_gaussians);
    return (dk_estimate){total.value + all_gaussians.value, hypot(total.error, all_gaussians.error)};
}

dk_estimate dk_combine_levels(const dk_layout *layout, const dk_level *levels, size_t quantity, dk_level_term *terms)
{
    const size_t means = layout->settings->observable_count, moments = layout->settings->moment_count;
    return quantity < means             ? combine_mean(layout, levels, quantity, terms)
           : quantity < means + moments ? combine_moment(layout, levels, quantity - means, terms)
                                        : combine_functional(layout, levels, quantity - means - moments, terms);
}

/* Paths go as the root of a level's variance over its work. */
void dk_share_paths(size_t count, const dk_level *levels, const dk_level_term *terms, double excess, double *paths)
{
    double effort = 0, tolerance = 0;
    for (size_t l = 0; l < count; l++) {
        effort += terms[l].difference.error * sqrt(levels[l].paths * levels[l].work);
        tolerance = hypot(tolerance, terms[l].difference.error / excess);
    }
    for (size_t l = 0; l < count; l++)
        paths[l] = fmax(paths[l], effort / tolerance * (terms[l].difference.error / tolerance) *
                                      sqrt(levels[l].paths / levels[l].work));
}

double dk_halving_rate(size_t count, const double *values)
{
    double n = 0, x = 0, y = 0, xx = 0, xy = 0;
    for (size_t l = count; l-- > 1 && n < FITTED_LEVELS;)
        if (values[l] > 0) {
            n++;
            x += (double)l;
            y += log2(values[l]);
            xx += (double)(l * l);
            xy += (double)l * log2(values[l]);
        }
    return n > 1 ? (x * y - n * xy) / (n * xx - x * x) : NAN;
}

/* The sum of all later differences, over the last. */
static double remainder_at(double rate)
{
    return 1 / (exp2(fmax(rate, 0.5)) - 1);
}

/* Only a run of differences that stand clear of their errors, and have one sign, shows a rate. The latest rate is
 * believed if it is near the one before, or else the expected one is; and the bias's error has what the other would
 * change. A last difference that is lost in its error is foretold from the run. */
dk_level_trend dk_trend_of(size_t count, const dk_level_term *terms, double expected_rate)
{
    double sizes[DK_MAX_LEVELS] = {0}, variances[DK_MAX_LEVELS] = {0}, rates[2] = {1, expected_rate};
    size_t top = 0, clear = 0;
    for (size_t l = count - 1; l > 0; l--) {
        const dk_estimate d = terms[l].difference;
        variances[l] = terms[l].variance;
        if (!(fabs(d.value) > 3 * d.error + 1e-11 * fabs(terms->difference.value)) ||
            (top && (l + clear < top || d.value * terms[top].difference.value < 0)))
            continue;
        top = DK_MAX(top, l);
        sizes[l] = fabs(d.value);
        if (clear == 1 || clear == 2)
            rates[clear - 1] = log2(sizes[l] / sizes[l + 1]);
        clear++;
    }
    const bool believed = clear > 1 && fabs(rates[0] - rates[1]) < 0.5;
    const double rate = believed ? rates[0] : expected_rate, remainder = remainder_at(rate);
    const double doubt = fmax(fabs(remainder - remainder_at(believed ? rates[1] : rates[0])), 0.1 * remainder);
    const dk_estimate last = terms[count - 1].difference;
    const double foretold =
        top ? terms[top].difference.value / exp2(fmax(rate, 0.5) * (double)(count - 1 - top)) : last.value;
    const double size = fabs(foretold - last.value) < 3 * last.error ? foretold : last.value;
    return (dk_level_trend){dk_halving_rate(count, sizes),
                            dk_halving_rate(count, variances),
                            {-remainder * size, hypot(remainder * last.error, doubt * size)}};
}
