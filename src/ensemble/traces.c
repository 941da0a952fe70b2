#include "ensemble/traces.h"

#include "kernels/statistics.h"

typedef struct {
    double mean, variance; /* over the sample, not corrected for its size */
} summary;

static summary summary_of(const dk_statistics *s, const double *record, double paths, size_t value)
{
    return (summary){record[DK_RECORD_MEANS + s->features + value],
                     record[dk_record_means(s) + s->pairs + value] / paths};
}

static double error_of(double variance, double paths)
{
    return paths > 1 ? sqrt(fmax(variance, 0) / (paths - 1)) : NAN;
}

/* A covariance's error is that of the mean of xf - E[f] x - E[x] f. `xxf` and `xff` are means. */
static dk_estimate covariance_of(summary x, summary f, summary xf, double xxf, double xff, double paths)
{
    if (paths < 2 || x.variance == 0 || f.variance == 0)
        return paths < 2 ? (dk_estimate){NAN, NAN} : (dk_estimate){0, 0};
    const double covariance = xf.mean - x.mean * f.mean;
    const double spread = xf.variance + f.mean * f.mean * x.variance + x.mean * x.mean * f.variance -
                          2 * f.mean * (xxf - xf.mean * x.mean) - 2 * x.mean * (xff - xf.mean * f.mean) +
                          2 * x.mean * f.mean * covariance;
    /* A few paths' products can all be alike by chance, as two paths' always are. The second term is their least error.
     */
    const double unbiased = paths / (paths - 1),
                 least = (x.variance * f.variance + covariance * covariance) / (paths - 1);
    return (dk_estimate){unbiased * covariance, unbiased * error_of(fmax(spread, 0) + least, paths)};
}

dk_series_point dk_estimate_series(const dk_sampler *sampler, const double *record, double paths, size_t time, size_t m)
{
    const dk_statistics *s = &sampler->layout.statistics;
    summary terms[DK_SERIES_TERMS];
    for (size_t k = 0; k < DK_SERIES_TERMS; k++)
        terms[k] = summary_of(s, record, paths, dk_series_value(s, time, m) + k);
    const summary x = terms[DK_TERM_X], first = summary_of(s, record, paths, dk_series_value(s, 0, m) + DK_TERM_X);
    return (dk_series_point){
        {sampler->series_offset[time * s->observables + m] + x.mean / s->root_particles,
         error_of(x.variance, paths) / s->root_particles},
        covariance_of(x, x, terms[DK_TERM_XX], terms[DK_TERM_XXX].mean, terms[DK_TERM_XXX].mean, paths),
        covariance_of(x, first, terms[DK_TERM_XF], terms[DK_TERM_XXF].mean, terms[DK_TERM_XFF].mean, paths)};
}

dk_estimate dk_estimate_spectrum(const dk_sampler *sampler, const double *record, double paths, size_t a, size_t b,
                                 size_t wave)
{
    const dk_problem *problem = sampler->problem;
    const dk_statistics *s = &sampler->layout.statistics;
    const size_t pair = a * problem->species - a * (a + 1) / 2 + b;
    const summary power = summary_of(s, record, paths, dk_spectrum_value(s, pair * problem->waves.count + wave));
    const double scale = sqrt(problem->mass / sampler->masses[a]) * sqrt(problem->mass / sampler->masses[b]);
    return (dk_estimate){scale * power.mean, scale * error_of(power.variance, paths)};
}
