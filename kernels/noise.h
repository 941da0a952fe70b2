/* The noise pass: flux = R Z in each cell, where R R' = (m(rho)+ f_i, f_j) and Z is standard normal.
 * A cell's flux rows are [component][flux mode]. */
#pragma once

#include "cholesky.h"
#include "mobility.h"
#include "normals.h"
#include "scratch.h"

/* One step's view of the background. */
typedef struct {
    uint32_t step;
    const real *mean, *weights;
} dk_step_data;

/* The density at one point. Where the state is a deviation, `mean` points at what completes it. */
DK_INLINE lane dk_density(int modes, const real *basis, const lane *u, size_t stride, real scale, const real *mean)
{
    lane sum = u[0];
    DK_UNROLL
    for (int i = 1; i < modes; i++)
        sum = lane_axpy(DK_FETCH(basis + i), u[(size_t)i * stride], sum);
    return DK_SINGLE || mean ? lane_axpy(scale, sum, lane_splat(DK_FETCH(mean))) : sum * scale;
}

/* block += density w_q f_i f_j; the first point starts the sum. */
DK_INLINE void dk_block_add(int entries, const real *weight, lane density, bool first, lane *block, size_t stride)
{
    DK_UNROLL
    for (int e = 0; e < entries; e++)
        block[(size_t)e * stride] = first ? density * DK_FETCH(weight + e)
                                          : lane_axpy(DK_FETCH(weight + e), density, block[(size_t)e * stride]);
}

/* Y += weights . Z, over rows [first, last) of the pass's `rows` normals */
DK_OUTLINE void dk_add_controls(const dk_program *program, const dk_pass *pass, const dk_tile *tile,
                                const dk_step_data *now, const lane *z, size_t rows, size_t first, size_t last)
{
    DK_ROLLED
    for (size_t m = pass->first_control; m + pass->later_controls < program->controls; m++) {
        if ((int32_t)now->step >= (int32_t)program->last_step[m])
            continue;
        const real *weights = now->weights + pass->weights + (m - pass->first_control) * rows;
        lane sum[DK_LANES];
        for (int t = 0; t < DK_LANES; t++)
            sum[t] = lane_splat(0);
        for (size_t row = first; row < last; row++) {
            DK_UNROLL
            for (int t = 0; t < DK_LANES; t++)
                sum[t] = lane_axpy(DK_FETCH(weights + row), z[row * dk_stride(tile) + (size_t)t], sum[t]);
        }
        for (int t = 0; t < DK_LANES; t++)
            dk_tally_add(dk_tally(tile, DK_TALLY_VALUES + program->observables + m, t), 1, sum[t]);
    }
}

/* The lowest density that a worker has met. */
typedef struct {
    lane of[DK_LANES];
} dk_lowest;

DK_INLINE dk_lowest dk_lowest_start(void)
{
    dk_lowest lowest;
    for (int t = 0; t < DK_LANES; t++)
        lowest.of[t] = lane_splat((real)INFINITY);
    return lowest;
}

/* The noise may see a stage within a step, which a limiter has yet to mend, and which is no state of the path. */
DK_INLINE void dk_tally_lowest(const dk_program *program, const dk_tile *tile, const dk_lowest *lowest)
{
    DK_IN_TURN (tile)
        for (int t = 0; t < DK_LANES; t++)
            dk_tally_min(dk_tally(tile, DK_TALLY_LOWEST, t),
                         program->limited ? lane_positive(lowest->of[t]) : lowest->of[t]);
}

typedef struct {
    const dk_noise *noise;
    const dk_tile *tile;
    const lane *state;
    const real *mean, *scale;
    lane *flux;
    dk_lowest *lowest;
} dk_noise_work;

/* Leaves m(rho) in the scratch, [cell][point]. Deviations in double always come this way, if need be with m(rho) = rho,
 * so that whole states pay nothing for them. */
DK_INLINE void dk_tabulate_mobility(dk_shape shape, dk_noise_work *work, size_t cells, size_t first, size_t last)
{
    const size_t stride = dk_stride(work->tile), each = cells / (size_t)work->noise->species;
    const real *basis = (const real *)work->noise->basis, *scale = work->scale;
    lane *out = work->tile->scratch;
    DK_ROLLED
    for (size_t cell = first; cell < last; cell++)
        for (int q = 0; q < shape.points; q++, out += stride) {
            const lane *u = work->state + cell * (size_t)shape.modes * stride;
            const real *mean = DK_SINGLE || work->mean ? work->mean + cell * (size_t)shape.points + q : NULL;
            for (int t = 0; t < DK_LANES; t++) {
                out[t] =
                    dk_density(shape.modes, basis + (size_t)q * (size_t)shape.modes, u + t, stride, scale[cell], mean);
                work->lowest->of[t] = lane_min(out[t], work->lowest->of[t]);
            }
        }
    DK_ROLLED
    for (size_t begin = first, end; begin < last; begin = end) {
        const size_t species = begin / each, next = (species + 1) * each;
        end = next < last ? next : last;
        dk_mobility(work->noise, species, work->tile,
                    work->tile->scratch + (begin - first) * (size_t)shape.points * stride,
                    (end - begin) * (size_t)shape.points);
    }
}

/* With `fixed` sizes the blocks are local; otherwise they live in the scratch. Each stage runs over all lanes before
 * the next begins, which gives a CPU independent work to do while a root or a quotient is under way. */
DK_INLINE void dk_colour_cells(dk_shape shape, bool fixed, bool tabulated, dk_noise_work *work, dk_index first,
                               dk_index last)
{
    const size_t stride = dk_stride(work->tile), block_stride = fixed ? (size_t)DK_LANES : stride;
    const size_t points = (size_t)shape.points, modes = (size_t)shape.modes, entries = dk_packed(shape.flux_modes, 0);
    const real *basis = (const real *)work->noise->basis, *weight = (const real *)work->noise->weight;
    const real *scale = work->scale;
    lane local[DK_FIXED_BLOCK * DK_LANES];
    lane *blocks = fixed ? local : work->tile->scratch + dk_mobility_rows(work->noise) * stride;
    dk_lowest lowest = *work->lowest;
    DK_ROLLED
    for (dk_index cell = first; cell < last; cell++) {
        const lane *u = dk_rows_on(work->state, cell * (dk_index)modes, dk_stride(work->tile));
        lane *flux = dk_rows_on(work->flux, cell * (dk_index)dk_cell_fluxes(shape), dk_stride(work->tile));
        for (int t = 0; t < DK_LANES; t++) {
            DK_UNROLL
            for (size_t q = 0; q < points; q++) {
                lane density;
                if (tabulated) {
                    density = work->tile->scratch[((cell - first) * points + q) * stride + (size_t)t];
                } else {
                    const real *mean = DK_SINGLE ? work->mean + cell * points + q : NULL;
                    density = dk_density(shape.modes, basis + q * modes, u + t, stride, DK_FETCH(scale + cell), mean);
                    lowest.of[t] = lane_min(density, lowest.of[t]);
                }
                dk_block_add((int)entries, weight + q * entries, lane_positive(density), q == 0, blocks + t,
                             block_stride);
            }
        }
        for (int t = 0; t < DK_LANES; t++)
            dk_cholesky(shape.flux_modes, blocks + t, block_stride);
        for (int t = 0; t < DK_LANES; t++) {
            DK_UNROLL
            for (size_t row = 0; row < dk_cell_fluxes(shape); row += (size_t)shape.flux_modes)
                dk_apply_factor(shape.flux_modes, blocks + t, block_stride, flux + row * stride + t, stride);
        }
    }
    *work->lowest = lowest;
}

DK_INLINE void dk_noise_pass(dk_shape shape, bool fixed, const dk_program *program, const dk_pass *pass,
                             const dk_tile *tile, const dk_step_data *now, dk_lowest *lowest)
{
    const dk_counter counter = {program->seed, tile->first_path, now->step, program->stream};
    dk_generator generator;
    dk_generator_start(&generator, counter);
    dk_noise_work work;
    work.noise = &program->noise;
    work.tile = tile;
    work.state = dk_row(tile, pass->source[0]);
    work.mean = DK_SINGLE || now->mean ? now->mean + pass->mean : NULL;
    work.scale = (const real *)program->noise.scale + pass->first_cell;
    work.flux = dk_row(tile, pass->target);
    work.lowest = lowest;

    const dk_index strip = (dk_index)dk_strip_cells(shape), fluxes = (dk_index)dk_cell_fluxes(shape);
    const dk_index cells = (dk_index)pass->count;
    DK_EACH_IN_SHARE (index, (cells + strip - 1) / strip, tile) {
        const dk_index begin = index * strip, end = cells - begin < strip ? cells : begin + strip;
        if (!pass->drawn)
            dk_draw(&generator, tile, work.flux, begin * fluxes / 4, (end * fluxes + 3) / 4);
        if (program->controls)
            dk_add_controls(program, pass, tile, now, work.flux, cells * fluxes, begin * fluxes, end * fluxes);
        if (program->noise.mobility_length && (!fixed || DK_FIXED_SHAPES_HAVE_ALL)) {
            dk_tabulate_mobility(shape, &work, cells, begin, end);
            dk_colour_cells(shape, fixed, true, &work, begin, end);
        } else {
            dk_colour_cells(shape, fixed, false, &work, begin, end);
        }
    }
}
