/* Starts paths and measures them, over cells [first, last). Sums are in double in either precision. */
#pragma once

#include "lane.h"
#include "scratch.h"

DK_INLINE void dk_start(const dk_program *program, const dk_probes *probes, const dk_tile *tile, size_t first,
                        size_t last)
{
    const size_t modes = (size_t)program->noise.shape.modes;
    for (size_t row = first * modes; row < last * modes; row++)
        for (int t = 0; t < DK_LANES; t++)
            dk_row(tile, row)[t] =
                lane_splat(DK_SINGLE || probes->last_mean ? 0 : ((const real *)probes->initial)[row]);
    for (size_t row = 0; row < dk_tally_rows(program); row++)
        for (int path = 0; path < DK_TILE_PATHS; path++)
            dk_tally(tile, row, 0)[path] = row == DK_TALLY_LOWEST ? (double)INFINITY : 0;
    for (size_t wave = dk_worker(tile); wave < program->waves; wave += dk_workers(tile))
        for (size_t path = 0; path < DK_TILE_PATHS; path++)
            tile->spectrum[wave * tile->tally_stride + path] = 0;
}

DK_INLINE void dk_observe(const dk_program *program, const dk_probes *probes, const dk_tile *tile, size_t observable,
                          size_t tally_row, size_t first, size_t last)
{
    const size_t modes = (size_t)program->noise.shape.modes;
    const double *weights = probes->observables + observable * program->dofs;
    double sum[DK_TILE_PATHS] = {0};
    for (size_t row = first * modes; row < last * modes; row++)
        for (size_t t = 0; t < DK_LANES; t++)
            dk_tally_add(sum + t * DK_WIDTH, weights[row], dk_row(tile, row)[t]);
    for (int path = 0; path < DK_TILE_PATHS; path++)
        dk_tally(tile, tally_row, 0)[path] = sum[path];
}

/* The last state's mass, negative mass and lowest density. Its mass is NaN if any coefficient is not finite. */
DK_INLINE void dk_inspect(const dk_program *program, const dk_probes *probes, const dk_tile *tile, size_t first,
                          size_t last)
{
    const size_t modes = (size_t)program->noise.shape.modes;
    const real *basis = (const real *)probes->basis, *weight = (const real *)probes->weight;
    for (int t = 0; t < DK_LANES; t++) {
        double mass[DK_WIDTH] = {0}, negative_mass[DK_WIDTH] = {0};
        lane lowest = lane_splat((real)INFINITY);
        DK_ROLLED
        for (size_t cell = first; cell < last; cell++) {
            lane negative = lane_splat(0), value = negative, least = lane_splat((real)INFINITY);
            DK_ROLLED
            for (size_t q = 0; q < (size_t)probes->points; q++) {
                value = lane_splat(0);
                for (size_t i = 0; i < modes; i++) {
                    lane u = dk_row(tile, cell * modes + i)[t];
                    if (DK_SINGLE || probes->last_mean)
                        u += ((const real *)probes->last_mean)[cell * modes + i];
                    value = lane_axpy(basis[q * modes + i], u, value);
                }
                least = lane_min(value, least);
                negative = lane_axpy(weight[q], lane_positive(-value), negative);
            }
            lowest = lane_min(least * ((const real *)program->noise.scale)[cell], lowest);
            dk_tally_add(mass, probes->root_volume[cell], lane_axpy(0, value, dk_row(tile, cell * modes)[t]));
            dk_tally_add(negative_mass, probes->root_volume[cell], negative);
        }
        dk_tally_min(dk_tally(tile, DK_TALLY_LOWEST, t), lowest);
        for (int i = 0; i < DK_WIDTH; i++) {
            dk_tally(tile, DK_TALLY_MASS, t)[i] += mass[i];
            dk_tally(tile, DK_TALLY_NEGATIVE_MASS, t)[i] = negative_mass[i];
        }
    }
}

/* The states of one chunk: row r of path p is at[p / tile_paths * tile_stride + r * stride + p % tile_paths]. */
typedef struct {
    const real *at;
    size_t paths, stride, tile_paths, tile_stride;
} dk_chunk_states;

DK_INLINE double dk_state_entry(const dk_chunk_states *states, size_t row, size_t path)
{
    return states
        ->at[path / states->tile_paths * states->tile_stride + row * states->stride + path % states->tile_paths];
}

/* The mean and centred square of the density at one Lagrange node, by Welford's update. */
DK_INLINE void dk_node_statistics(const dk_probes *probes, size_t modes, const dk_chunk_states *states, size_t node,
                                  double *mean, double *square)
{
    const size_t cell = node / modes;
    const double *basis = probes->nodal + node % modes * modes;
    double average = 0, sum = 0;
    for (size_t path = 0; path < states->paths; path++) {
        double value = 0;
        for (size_t i = 0; i < modes; i++)
            value += basis[i] * dk_state_entry(states, cell * modes + i, path);
        value /= probes->root_volume[cell];
        const double change = value - average;
        average += change / (double)(path + 1);
        sum += change * (value - average);
    }
    *mean = average;
    *square = sum;
}
