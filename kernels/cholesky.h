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

/* In place; entries are `stride` lanes apart. The factor is R = L S, with L unit triangular and S diagonal, and the
 * block ends with L below its diagonal and S on it. That keeps the square roots out of the chain of dependence. */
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
        const lane pivot = lane_max(block[dk_packed(j, j) * stride] + shift, shift), inverse = 1 / pivot;
        block[dk_packed(j, j) * stride] = lane_sqrt(pivot);
        DK_UNROLL
        for (int i = n - 1; i > j; i--) {
            const lane multiplier = block[dk_packed(i, j) * stride] * inverse;
            DK_UNROLL
            for (int k = j + 1; k <= i; k++)
                block[dk_packed(i, k) * stride] =
                    lane_fma(-multiplier, block[dk_packed(k, j) * stride], block[dk_packed(i, k) * stride]);
            block[dk_packed(i, j) * stride] = multiplier;
        }
    }
}

/* z = R z, in place */
DK_INLINE void dk_apply_factor(int n, const lane *block, size_t block_stride, lane *z, size_t stride)
{
    DK_UNROLL
    for (int j = n - 1; j >= 0; j--) {
        const lane scaled = block[dk_packed(j, j) * block_stride] * z[(size_t)j * stride];
        z[(size_t)j * stride] = scaled;
        DK_UNROLL
        for (int i = j + 1; i < n; i++)
            z[(size_t)i * stride] = lane_fma(block[dk_packed(i, j) * block_stride], scaled, z[(size_t)i * stride]);
    }
}

/* g = R' g, in place, with both contiguous */
DK_INLINE void dk_apply_transposed_factor(int n, const lane *block, lane *g)
{
    for (int j = 0; j < n; j++) {
        for (int i = j + 1; i < n; i++)
            g[j] = lane_fma(block[dk_packed(i, j)], g[i], g[j]);
        g[j] *= block[dk_packed(j, j)];
    }
}
