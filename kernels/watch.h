/* Passes that only look at a path: at how fast the interaction moves it, and at its spectrum. */
#pragma once

#include "scratch.h"
#include "strips.h"

/* `mean` has each row's two products for the noise-free path. */
DK_INLINE void dk_watch_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    const dk_index stride = dk_stride(tile);
    const dk_term speeds = dk_term_of(pass, 0, tile), densities = dk_term_of(pass, 1, tile);
    lane highest[DK_LANES];
    for (int t = 0; t < DK_LANES; t++)
        highest[t] = lane_splat(0);
    mean = DK_SINGLE || mean ? mean + pass->mean : NULL;
    DK_EACH_IN_SHARE (row, (dk_index)pass->count, tile)
        for (int offset = 0; offset < DK_LANES; offset += dk_group(1)) {
            dk_sums speed, density;
            DK_EACH_SUM (1) {
                speed[i][t] = lane_splat(DK_SINGLE || mean ? mean[2 * (size_t)row] : 0);
                density[i][t] = lane_splat(DK_SINGLE || mean ? mean[2 * (size_t)row + 1] : 0);
            }
            dk_add_strip(1, speed, &speeds, row, stride, offset);
            dk_add_strip(1, density, &densities, row, stride, offset);
            DK_EACH_SUM (1)
                highest[offset + t] =
                    lane_max(lane_max(speed[i][t], -speed[i][t]) + density[i][t], highest[offset + t]);
        }
    DK_IN_TURN (tile)
        for (int t = 0; t < DK_LANES; t++)
            dk_tally_max(dk_tally(tile, dk_watch_row(program), t), highest[t] * (real)pass->gain);
}

/* `mean` has the noise-free path's waves. */
DK_INLINE void dk_power_pass(const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    const bool deviation = DK_SINGLE || mean;
    DK_EACH_IN_SHARE (wave, (dk_index)pass->count, tile)
        for (int t = 0; t < DK_LANES; t++)
            for (int i = 0; i < DK_WIDTH; i++)
                for (size_t row = 2 * (size_t)wave; row < 2 * (size_t)wave + 2; row++) {
                    const double a = (double)lane_get(dk_row(tile, pass->source[0] + row)[t], i) +
                                     (deviation ? (double)mean[pass->mean + row] : 0),
                                 b = (double)lane_get(dk_row(tile, pass->source[1] + row)[t], i) +
                                     (deviation ? (double)mean[pass->weights + row] : 0);
                    tile->spectrum[(pass->target + wave) * tile->tally_stride + (size_t)(t * DK_WIDTH + i)] += a * b;
                }
}
