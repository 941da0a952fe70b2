/* The Cholesky factor of a small semidefinite block, stored as a packed lower triangle. */
#pragma once

#include "lane.h"

/* A block loses rank where the density is not positive. Adding this share of its trace to its diagonal makes it
 * definite, so the factorisation is backward stable and R R' is off by no more than that share. Zeroing small pivots
 * instead would cost its square root. The floor serves the zero block. */
#if DK_SINGLE
#define DK_SHIFT 0x1p-22f
#define DK_FLOOR 1e-35f
#else
#define DK_SHIFT 0x1p-40
#define DK_FLOOR 1e-280
#endif

DK_INLINE size_t dk_packed(int i, int j)
{
    return (size_t)i * ((size_t)i + 1) / 2 + (size_t)j;
}

/* In place; entries are `stride` lanes apart. */
DK_INLINE void dk_cholesky(int n, lane *block, size_t stride)
{
    if (n == 1) {
        block[0] = lane_sqrt(block[0]);
        return;
    }
    lane trace = block[0];
    DK_UNROLL
    for (int i = 1; i < n; i++)
        trace += block[dk_packed(i, i) * stride];
    const lane shift = lane_axpy(DK_SHIFT, trace, lane_splat(DK_FLOOR));
    DK_UNROLL
    for (int j = 0; j < n; j++) {
        lane inverse = shift;
        DK_UNROLL
        for (int i = j; i < n; i++) {
            lane entry = block[dk_packed(i, j) * stride];
            DK_UNROLL
            for (int k = 0; k < j; k++)
                entry = lane_fma(-block[dk_packed(i, k) * stride], block[dk_packed(j, k) * stride], entry);
            if (i == j) {
                entry = lane_sqrt(lane_max(entry + shift, shift));
                inverse = 1 / entry;
            } else {
                entry *= inverse;
            }
            block[dk_packed(i, j) * stride] = entry;
        }
    }
}
