/* Sparse products, triangular sweeps and upwind fluxes: every pass but the noise. */
#pragma once

#include "lane.h"
#include "program.h"

enum { DK_MAX_GROUP = DK_LANES < 4 ? DK_LANES : 4 };

/* The lanes whose sums fit in registers beside their operands. */
DK_INLINE int dk_group(int height)
{
    return height * DK_MAX_GROUP + 4 <= DK_REGISTERS ? DK_MAX_GROUP : 2;
}

/* A matrix and the rows that it multiplies, read out of the pass once. */
typedef struct {
    const size_t *start;
    const uint32_t *column, *factor;
    const real *value;
    const lane *source;
    size_t entries, lead; /* `lead` goes from the entry in use to one soon needed, modulo 2^64; 0 if all is in cache */
} dk_term;

DK_INLINE dk_term dk_term_of(const dk_pass *pass, int which, const dk_tile *tile)
{
    const dk_strips *matrix = &pass->matrix[which];
    const bool in_cache = !DK_VECTOR_BYTES || pass->count * (size_t)pass->height <= 2048;
    const dk_term term = {matrix->start,
                          matrix->column,
                          matrix->factor,
                          (const real *)matrix->value,
                          dk_row(tile, pass->source[which]),
                          DK_VECTOR_BYTES && matrix->start ? matrix->start[matrix->strips] : 0,
                          in_cache                         ? 0
                          : pass->kind == DK_PASS_BACKWARD ? (size_t)0 - 96
                                                           : 32};
    return term;
}

typedef lane dk_sums[DK_MAX_HEIGHT][DK_MAX_GROUP];

#define DK_EACH_SUM(height)                                                                                            \
    DK_UNROLL                                                                                                          \
    for (int t = 0; t < dk_group(height); t++)                                                                         \
        DK_UNROLL                                                                                                      \
    for (int i = 0; i < (height); i++)

/* sum += value x'. The inner loop's operands stay in registers, so it runs over whichever are fewer. */
DK_INLINE void dk_add_column(int height, dk_sums sum, const real *value, const lane *x)
{
    const int group = dk_group(height);
    lane held[DK_MAX_GROUP] = {x[0]};
    DK_UNROLL
    for (int k = 0; k < height * group; k++) {
        const int i = height < group ? k % height : k / group, t = height < group ? k / height : k % group;
        if (i == 0)
            held[t] = height > 1 ? lane_hold(x[t]) : x[t];
        sum[i][t] = lane_axpy(value[i], held[t], sum[i][t]);
    }
}

/* A large factor comes from main memory, backwards half the time, and a CPU cannot guess which rows it names. */
DK_INLINE void dk_fetch_ahead(int height, const dk_term *term, size_t entry, size_t stride)
{
#if DK_VECTOR_BYTES
    const size_t near = entry + term->lead, far = entry + 4 * term->lead;
    if (far >= term->entries)
        return;
    const char *row = (const char *)(term->source + term->column[near] * stride);
    __builtin_prefetch(row);
    __builtin_prefetch(row + 64);
    __builtin_prefetch(term->value + far * (size_t)height);
#else
    (void)height, (void)term, (void)entry, (void)stride;
#endif
}

/* sum += strip of the matrix times its source, for the group of lanes that starts at `offset` */
DK_INLINE void dk_accumulate(int height, dk_sums sum, const dk_term *term, size_t strip, size_t stride, int offset)
{
    const size_t begin = term->start[strip], end = term->start[strip + 1];
    const lane *source = term->source + offset;
    if (term->lead && !offset) {
        for (size_t e = begin; e < end; e++) {
            dk_fetch_ahead(height, term, e, stride);
            dk_add_column(height, sum, term->value + e * (size_t)height, source + term->column[e] * stride);
        }
        return;
    }
    DK_ROLLED
    for (size_t e = begin; e < end; e++)
        dk_add_column(height, sum, term->value + e * (size_t)height, source + term->column[e] * stride);
}

/* The same, with each entry times its coefficient c. For deviations, (c' + c)(x' + x) - c' x' is expanded about the
 * noise-free values `mean` = [x', c'], so that nothing cancels. */
DK_INLINE void dk_accumulate_bilinear(int height, dk_sums sum, const dk_term *term, size_t strip, size_t stride,
                                      int offset, const lane *coefficients, const real *mean, size_t rows)
{
    const size_t end = term->start[strip + 1];
    DK_ROLLED
    for (size_t e = term->start[strip]; e < end; e++) {
        const real *value = term->value + e * (size_t)height;
        const lane *x = term->source + term->column[e] * stride + offset;
        const lane *c = coefficients + term->factor[e] * stride + offset;
        lane product[DK_MAX_GROUP];
        DK_UNROLL
        for (int t = 0; t < dk_group(height); t++)
            product[t] = DK_SINGLE || mean
                             ? lane_axpy(mean[term->column[e]], c[t], (c[t] + mean[rows + term->factor[e]]) * x[t])
                             : c[t] * x[t];
        dk_add_column(height, sum, value, product);
    }
}

DK_INLINE void dk_sweep(int height, const dk_pass *pass, const dk_tile *tile)
{
    const size_t stride = dk_stride(tile), count = pass->count, strip_stride = (size_t)height * stride;
    const dk_term extra = dk_term_of(pass, 0, tile), triangle = dk_term_of(pass, 1, tile);
    const lane *right_side = dk_row(tile, pass->addend[0]);
    lane *target = dk_row(tile, pass->target);
    const bool forward = pass->kind == DK_PASS_FORWARD, carried = pass->addends;
    const size_t move = forward ? 1 : SIZE_MAX;
    DK_ROLLED
    for (size_t strip = forward ? 0 : count - 1; strip < count; strip += move)
        for (int offset = 0; offset < DK_LANES; offset += dk_group(height)) {
            const size_t at = strip * strip_stride + (size_t)offset;
            dk_sums sum;
            DK_EACH_SUM (height)
                sum[i][t] = carried ? right_side[at + (size_t)i * stride + (size_t)t] : lane_splat(0);
            if (extra.start)
                dk_accumulate(height, sum, &extra, strip, stride, offset);
            dk_accumulate(height, sum, &triangle, strip, stride, offset);
            DK_EACH_SUM (height)
                target[at + (size_t)i * stride + (size_t)t] = sum[i][t];
        }
}

/* Strips [first, last). `mean` is the step's row of the guide. */
DK_INLINE void dk_product(int height, const dk_pass *pass, const dk_tile *tile, const real *mean, size_t first,
                          size_t last)
{
    const size_t stride = dk_stride(tile), rows = pass->count * (size_t)height;
    const dk_term linear = dk_term_of(pass, 0, tile), bilinear = dk_term_of(pass, 1, tile);
    const lane *coefficients = dk_row(tile, pass->coefficients);
    lane *target = dk_row(tile, pass->target);
    const real gain = (real)pass->gain;
    DK_ROLLED
    for (size_t strip = first; strip < last; strip++)
        for (int offset = 0; offset < DK_LANES; offset += dk_group(height)) {
            const size_t at = strip * (size_t)height * stride + (size_t)offset;
            dk_sums sum;
            DK_EACH_SUM (height)
                sum[i][t] = lane_splat(0);
            if (linear.start)
                dk_accumulate(height, sum, &linear, strip, stride, offset);
            if (bilinear.start)
                dk_accumulate_bilinear(height, sum, &bilinear, strip, stride, offset, coefficients,
                                       DK_SINGLE || mean ? mean + pass->mean : NULL, rows);
            DK_EACH_SUM (height)
                sum[i][t] *= gain;
            DK_ROLLED
            for (int k = 0; k < pass->addends; k++) {
                const lane *addend = dk_row(tile, pass->addend[k]) + at;
                const real weight = (real)pass->weight[k];
                DK_EACH_SUM (height)
                    sum[i][t] = lane_axpy(weight, addend[(size_t)i * stride + (size_t)t], sum[i][t]);
            }
            DK_EACH_SUM (height)
                target[at + (size_t)i * stride + (size_t)t] = sum[i][t];
        }
}

/* The change in the upwind flux when (v, left, right) deviate from their noise-free values. */
DK_INLINE lane dk_upwind_deviation(lane v, lane left, lane right, const real mean[3])
{
    const lane total = v + mean[0], outwards = lane_positive(total);
    const lane more_outwards = mean[0] > 0 ? lane_max(v, lane_splat(-mean[0])) : outwards;
    const lane carried = lane_fma(outwards, left, (total - outwards) * right);
    return lane_axpy(mean[1], more_outwards, lane_axpy(mean[2], v - more_outwards, carried));
}

/* Facet points [first, last). */
DK_OUTLINE void dk_upwind(const dk_pass *pass, const dk_tile *tile, const real *mean, size_t first, size_t last)
{
    const size_t stride = dk_stride(tile);
    const dk_term velocity = dk_term_of(pass, 0, tile), traces = dk_term_of(pass, 1, tile);
    lane *target = dk_row(tile, pass->target);
    DK_ROLLED
    for (size_t point = first; point < last; point++)
        for (int offset = 0; offset < DK_LANES; offset += dk_group(1)) {
            dk_sums v, left, right;
            DK_EACH_SUM (1)
                v[i][t] = left[i][t] = right[i][t] = lane_splat(0);
            dk_accumulate(1, v, &velocity, point, stride, offset);
            dk_accumulate(1, left, &traces, 2 * point, stride, offset);
            dk_accumulate(1, right, &traces, 2 * point + 1, stride, offset);
            DK_EACH_SUM (1)
                target[point * stride + (size_t)(offset + t)] =
                    DK_SINGLE || mean
                        ? dk_upwind_deviation(v[i][t], left[i][t], right[i][t], mean + pass->mean + 3 * point)
                        : v[i][t] * lane_if_less(lane_splat(0), v[i][t], left[i][t], right[i][t]);
        }
}

/* Calls `function` with a constant height. A `known` height, if not 0, is the only one above 1 that can occur. */
#define DK_WITH_HEIGHT(known, height, function, ...)                                                                   \
    switch ((known) && (height) > 1 ? (known) : (height)) {                                                            \
        DK_HEIGHT_CASE(2, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(3, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(4, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(5, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(6, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(7, known, function, __VA_ARGS__)                                                                \
    default:                                                                                                           \
        function(1, __VA_ARGS__);                                                                                      \
    }
#define DK_HEIGHT_CASE(constant, known, function, ...)                                                                 \
    case constant:                                                                                                     \
        if (!(known) || (known) == (constant))                                                                         \
            function(constant, __VA_ARGS__);                                                                           \
        break;

DK_OUTLINE void dk_sweep_pass(int known_height, const dk_pass *pass,
                              const dk_tile *tile){DK_WITH_HEIGHT(known_height, pass->height, dk_sweep, pass, tile)}

DK_OUTLINE void dk_product_pass(int known_height, const dk_pass *pass, const dk_tile *tile, const real *mean,
                                size_t first, size_t last)
{
    DK_WITH_HEIGHT(known_height, pass->height, dk_product, pass, tile, mean, first, last)
}
