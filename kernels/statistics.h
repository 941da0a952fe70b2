/* Records: centred sums over a chunk of paths, and their merging (Chan, Golub and LeVeque, 1979).
 *
 * Each function fills one entry, so that a GPU can give every entry a thread. Records merge in a fixed binary tree
 * over chunk numbers, which makes the result independent of how the work was divided. */
#pragma once

#include "program.h"

/* What a series keeps of an observable's fluctuation X, and of the same at its first time, F. With their squares, these
 * give the standard errors about a sample mean. */
enum { DK_TERM_X, DK_TERM_XX, DK_TERM_XF, DK_TERM_XXX, DK_TERM_XXF, DK_TERM_XFF, DK_SERIES_TERMS };

/* Among the plain values. */
DK_INLINE size_t dk_series_value(const dk_statistics *s, size_t time, size_t observable)
{
    return s->field_values + (time * s->observables + observable) * DK_SERIES_TERMS;
}

DK_INLINE size_t dk_spectrum_value(const dk_statistics *s, size_t wave)
{
    return dk_series_value(s, s->series_times, 0) + wave;
}

DK_INLINE size_t dk_plain_values(const dk_statistics *s)
{
    return dk_spectrum_value(s, s->waves);
}

DK_INLINE size_t dk_record_means(const dk_statistics *s)
{
    return DK_RECORD_MEANS + s->features + dk_plain_values(s);
}

DK_INLINE size_t dk_record_size(const dk_statistics *s)
{
    return dk_record_means(s) + s->pairs + dk_plain_values(s);
}

/* The tallies of one chunk, [row][path]. */
typedef struct {
    const double *at;
    size_t paths, stride;
} dk_chunk_tally;

/* `first` is the number of a side's first observable, and `values` that one's place in the tally. */
DK_INLINE double dk_functional_feature(const dk_statistics *s, size_t index, size_t first, const double *values,
                                       size_t stride)
{
    const size_t k = index % s->functionals, length = s->code_start[k + 1] - s->code_start[k];
    const dk_instruction *code = s->code + s->code_start[k];
    const dk_arguments own = {s->offset + first, values, stride, 1},
                       linear = {s->origin + first, values + s->sides * s->observables * stride, stride,
                                 1 / s->root_particles};
    return dk_formula_value(code, length, &own) -
           (index < s->functionals ? 0 : dk_formula_value(code, length, &linear));
}

DK_INLINE double dk_product_feature(const dk_statistics *s, size_t feature, size_t first, const double *values,
                                    size_t stride)
{
    double x = 1, y = 1;
    for (dk_monomial rest = s->monomial[feature]; rest; rest >>= 8) {
        const size_t m = (rest & 0xff) - 1;
        x *= s->root_particles * (values[m * stride] - s->centre[first + m]);
        y *= feature < s->controlled ? values[(s->sides * s->observables + m) * stride] : 0;
    }
    return x - y;
}

DK_INLINE double dk_feature(const dk_statistics *s, const dk_chunk_tally *tally, size_t feature, size_t path)
{
    if (s->limiter_row && feature + 2 >= s->features) {
        const double changed = tally->at[s->limiter_row * tally->stride + path];
        return feature + 2 == s->features ? changed : (double)(changed > 0);
    }
    double difference = 0;
    for (size_t side = s->sides; side-- > 0;) {
        const size_t first = side * s->observables;
        const double *values = tally->at + (DK_TALLY_VALUES + first) * tally->stride + path;
        difference =
            (feature < s->monomials ? dk_product_feature(s, feature, first, values, tally->stride)
                                    : dk_functional_feature(s, feature - s->monomials, first, values, tally->stride)) -
            difference;
    }
    return difference;
}

/* One path's contribution to an entry of the record. */
DK_INLINE double dk_path_value(const dk_statistics *s, const dk_chunk_tally *tally, size_t entry, size_t path)
{
    const double lowest = tally->at[DK_TALLY_LOWEST * tally->stride + path];
    if (entry >= DK_RECORD_MEANS)
        return dk_feature(s, tally, entry - DK_RECORD_MEANS, path);
    const double drift = fabs(tally->at[DK_TALLY_MASS * tally->stride + path] - s->mass_centre) / s->mass;
    return entry == DK_RECORD_LOWEST     ? lowest
           : entry == DK_RECORD_DRIFT    ? (isnan(drift) ? (double)INFINITY : drift)
           : entry == DK_RECORD_NEGATIVE ? (double)(lowest < 0)
                                         : tally->at[DK_TALLY_NEGATIVE_MASS * tally->stride + path];
}

DK_INLINE double dk_extreme(size_t entry, double a, double b)
{
    return (entry == DK_RECORD_LOWEST ? b < a : b > a) ? b : a;
}

/* A diagnostic, or a feature's mean: entry < DK_RECORD_MEANS + features. */
DK_INLINE void dk_chunk_mean(const dk_statistics *s, const dk_chunk_tally *tally, size_t entry, double *record)
{
    double result = dk_path_value(s, tally, entry, 0);
    for (size_t path = 1; path < tally->paths; path++) {
        const double value = dk_path_value(s, tally, entry, path);
        result = entry <= DK_RECORD_DRIFT ? dk_extreme(entry, result, value) : result + value;
    }
    record[entry] = entry <= DK_RECORD_DRIFT ? result : result / (double)tally->paths;
}

/* After the means. */
DK_INLINE void dk_chunk_pair(const dk_statistics *s, const dk_chunk_tally *tally, size_t pair, double *record)
{
    const size_t a = s->pair[2 * pair], b = s->pair[2 * pair + 1];
    double sum = 0;
    for (size_t path = 0; path < tally->paths; path++) {
        const double first = dk_feature(s, tally, a, path) - record[DK_RECORD_MEANS + a];
        sum += first * (a == b ? first : dk_feature(s, tally, b, path) - record[DK_RECORD_MEANS + b]);
    }
    record[dk_record_means(s) + pair] = sum;
}

/* A plain value's mean and centred square, by Welford's update. Path 0 comes first. */
DK_INLINE void dk_take_value(const dk_statistics *s, size_t value, size_t path, double x, double *record)
{
    double *mean = record + DK_RECORD_MEANS + s->features + value,
           *square = record + dk_record_means(s) + s->pairs + value;
    const double change = path ? x - *mean : 0;
    *mean = path ? *mean + change / (double)(path + 1) : x;
    *square = path ? *square + change * (x - *mean) : 0;
}

/* The tally begins at the observables' latest values, which their first ones follow. `entry` is [observable][term]. */
DK_INLINE void dk_chunk_series(const dk_statistics *s, const dk_chunk_tally *tally, size_t time, size_t entry,
                               double *record)
{
    const size_t m = entry / DK_SERIES_TERMS, term = entry % DK_SERIES_TERMS;
    for (size_t path = 0; path < tally->paths; path++) {
        const double x = s->root_particles *
                         (tally->at[m * tally->stride + path] - s->series_centre[time * s->observables + m]),
                     f = s->root_particles *
                         (tally->at[(s->observables + m) * tally->stride + path] - s->series_centre[m]);
        const double second = term == DK_TERM_X                           ? 1
                              : term == DK_TERM_XF || term == DK_TERM_XFF ? f
                                                                          : x,
                     third = term < DK_TERM_XXX    ? 1
                             : term == DK_TERM_XXX ? x
                                                   : f;
        dk_take_value(s, dk_series_value(s, time, m) + term, path, x * second * third, record);
    }
}

/* The tally is the paths' spectra. */
DK_INLINE void dk_chunk_spectrum(const dk_statistics *s, const dk_chunk_tally *tally, size_t wave, double *record)
{
    for (size_t path = 0; path < tally->paths; path++)
        dk_take_value(s, dk_spectrum_value(s, wave), path, s->spectrum_scale * tally->at[wave * tally->stride + path],
                      record);
}

/* Merges `from` into `into`: first every sum < pairs + plain values, and only then the means, which the sums read. */
DK_INLINE void dk_merge_sum(const dk_statistics *s, size_t sum, double *into, double into_paths, const double *from,
                            double from_paths)
{
    const size_t a = DK_RECORD_MEANS + (sum < s->pairs ? s->pair[2 * sum] : s->features + sum - s->pairs);
    const size_t b = sum < s->pairs ? DK_RECORD_MEANS + (size_t)s->pair[2 * sum + 1] : a, at = dk_record_means(s) + sum;
    const double weight = into_paths * from_paths / (into_paths + from_paths);
    into[at] += from[at] + (from[a] - into[a]) * (from[b] - into[b]) * weight;
}

DK_INLINE void dk_merge_mean(size_t entry, double *into, double into_paths, const double *from, double from_paths)
{
    into[entry] = entry <= DK_RECORD_DRIFT
                      ? dk_extreme(entry, into[entry], from[entry])
                      : into[entry] + (from[entry] - into[entry]) * (from_paths / (into_paths + from_paths));
}
