/* The upwind pass. */
#pragma once

#include "strips.h"

/* The change in the upwind flux when (v, left, right) deviate from their noise-free values. */
DK_INLINE lane dk_upwind_deviation(lane v, lane left, lane right, const real mean[3])
{
    const lane total = v + mean[0], outwards = lane_positive(total);
    const lane more_outwards = mean[0] > 0 ? lane_max(v, lane_splat(-mean[0])) : outwards;
    const lane carried = lane_fma(outwards, left, (total - outwards) * right);
    return lane_axpy(mean[1], more_outwards, lane_axpy(mean[2], v - more_outwards, carried));
}

DK_OUTLINE void dk_upwind_pass(const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    const dk_index stride = dk_stride(tile), count = (dk_index)pass->count;
    const dk_term velocity = dk_term_of(pass, 0, tile), traces = dk_term_of(pass, 1, tile);
    lane *target = dk_row(tile, pass->target);
    mean = DK_SINGLE || mean ? mean + pass->mean : NULL;
    DK_EACH_IN_SHARE (point, count, tile)
        for (int offset = 0; offset < DK_LANES; offset += dk_group(1)) {
            dk_sums v, left, right;
            DK_EACH_SUM (1)
                v[i][t] = left[i][t] = right[i][t] = lane_splat(0);
            dk_add_strip(1, v, &velocity, point, stride, offset);
            dk_add_strip(1, left, &traces, 2 * point, stride, offset);
            dk_add_strip(1, right, &traces, 2 * point + 1, stride, offset);
            DK_EACH_SUM (1)
                dk_rows_on(target, point, stride)[offset + t] =
                    DK_SINGLE || mean ? dk_upwind_deviation(v[i][t], left[i][t], right[i][t], mean + 3 * (size_t)point)
                                      : v[i][t] * lane_if_less(lane_splat(0), v[i][t], left[i][t], right[i][t]);
        }
}
