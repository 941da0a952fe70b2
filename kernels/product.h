/* The product pass. */
#pragma once

#include "strips.h"

/* As dk_add_strip, with each entry times its coefficient c. For deviations, (c' + c)(x' + x) - c' x' is expanded about
 * the noise-free values `mean` = [x', c'], so that nothing cancels. */
DK_INLINE void dk_add_bilinear_strip(int height, dk_sums sum, const dk_term *term, dk_index strip, dk_index stride,
                                     int offset, const lane *coefficients, const real *mean, dk_index rows)
{
    const dk_index end = dk_strip_start(term, strip + 1);
    DK_ROLLED
    for (dk_index e = dk_strip_start(term, strip); e < end; e += DK_ENTRIES) {
        dk_indices column_room, factor_room;
        dk_values value_room;
        const uint32_t *column = dk_indices_from(term->column, e, &column_room);
        const uint32_t *factor = dk_indices_from(term->factor, e, &factor_room);
        const real *value = dk_values_from(height, term, e, &value_room);
        DK_UNROLL
        for (int k = 0; k < DK_ENTRIES; k++, value += height) {
            const lane *x = dk_rows_on(term->source, column[k], stride) + offset;
            const lane *c = dk_rows_on(coefficients, factor[k], stride) + offset;
            lane product[DK_MAX_GROUP];
            DK_UNROLL
            for (int t = 0; t < dk_group(height); t++)
                product[t] = DK_SINGLE || mean ? lane_axpy(DK_FETCH(mean + column[k]), c[t],
                                                           (c[t] + DK_FETCH(mean + rows + factor[k])) * x[t])
                                               : c[t] * x[t];
            dk_add_column(height, sum, value, product);
        }
    }
}

/* `mean` is the step's row of the background. */
DK_INLINE void dk_product(int height, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    const dk_index stride = dk_stride(tile), count = (dk_index)pass->count;
    const dk_term linear = dk_term_of(pass, 0, tile), bilinear = dk_term_of(pass, 1, tile);
    const lane *coefficients = dk_row(tile, pass->coefficients);
    lane *target = dk_row(tile, pass->target);
    const real gain = DK_SINGLE ? pass->single_gain : (real)pass->gain;
    const int addends = pass->addends;
    mean = DK_SINGLE || mean ? mean + pass->mean : NULL;
    DK_EACH_IN_SHARE (strip, count, tile)
        for (int offset = 0; offset < DK_LANES; offset += dk_group(height)) {
            const dk_index row = strip * (dk_index)height;
            dk_sums sum;
            DK_EACH_SUM (height)
                sum[i][t] = lane_splat(0);
            if (linear.start)
                dk_add_strip(height, sum, &linear, strip, stride, offset);
            if (bilinear.start)
                dk_add_bilinear_strip(height, sum, &bilinear, strip, stride, offset, coefficients, mean,
                                      count * (dk_index)height);
            DK_EACH_SUM (height)
                sum[i][t] *= gain;
            DK_ROLLED
            for (int k = 0; k < addends; k++) {
                const lane *addend = dk_row(tile, pass->addend[k] + row) + offset;
                const real weight = DK_SINGLE ? pass->single_weight[k] : (real)pass->weight[k];
                DK_EACH_SUM (height)
                    sum[i][t] = lane_axpy(weight, DK_IN_STRIP(addend), sum[i][t]);
            }
            lane *out = dk_rows_on(target, row, stride) + offset;
            DK_EACH_SUM (height)
                DK_IN_STRIP(out) = sum[i][t];
        }
}

/* A GPU's strips have the known height or 1, once they are lowered. A CPU's may have any. */
DK_OUTLINE void dk_product_pass(int known_height, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
#ifndef DK_DEVICE
    known_height = 0;
#endif
    DK_WITH_HEIGHT(known_height, pass->height, dk_product, pass, tile, mean)
}
