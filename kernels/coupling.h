/* The passes that handle normals apart from the noise: for a random start, and to couple two levels. Those of
 * reservoirs are as rare, and are here too. */
#pragma once

#include "noise.h"

DK_INLINE void dk_normals_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile, uint32_t step)
{
    const dk_counter counter = {program->seed, tile->first_path, step * program->refinement + pass->substep,
                                program->stream};
    const dk_index blocks = ((dk_index)pass->count + 3) / 4;
    dk_generator generator;
    dk_generator_start(&generator, counter);
    DK_ROLLED
    for (dk_index begin = dk_worker(tile) * DK_DRAW_BLOCKS; begin < blocks; begin += dk_workers(tile) * DK_DRAW_BLOCKS)
        dk_draw(&generator, tile, dk_row(tile, pass->target), begin,
                blocks - begin < DK_DRAW_BLOCKS ? blocks : begin + DK_DRAW_BLOCKS);
}

/* The weights are [coarse cell][coarse mode][child][fine mode]. */
DK_INLINE void dk_coarsen_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile,
                               const dk_step_data *now)
{
    const dk_index n = (dk_index)pass->height, in_cell = n * (dk_index)pass->components;
    const dk_index children = (dk_index)1 << program->noise.shape.dim;
    DK_ROLLED
    for (dk_index cell = dk_worker(tile); cell < (dk_index)pass->count; cell += dk_workers(tile)) {
        DK_ROLLED
        for (dk_index row = 0, component = 0, mode = 0; row < in_cell; row++) {
            const real *weight = now->weights + pass->weights + (size_t)(cell * n + mode) * children * n;
            lane *out = dk_row(tile, pass->target + cell * in_cell + row), sum[DK_LANES];
            for (int t = 0; t < DK_LANES; t++)
                sum[t] = pass->addends ? out[t] : lane_splat(0);
            DK_ROLLED
            for (dk_index k = 0; k < children; k++) {
                const size_t first = pass->source[0] + pass->children[cell * children + k] * in_cell + component;
                DK_ROLLED
                for (dk_index j = 0; j < n; j++, weight++)
                    for (int t = 0; t < DK_LANES; t++)
                        sum[t] = lane_axpy(*weight, dk_row(tile, first + j)[t], sum[t]);
            }
            for (int t = 0; t < DK_LANES; t++)
                out[t] = sum[t];
            mode = mode + 1 < n ? mode + 1 : 0;
            component += mode ? 0 : n;
        }
    }
}

/* Its rows are summed a few at a time, since those sums are in the working precision. */
DK_INLINE void dk_tally_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile,
                             const dk_step_data *now)
{
    const dk_index rows = (dk_index)pass->count, few = 16;
    DK_ROLLED
    for (dk_index begin = dk_worker(tile) * few; begin < rows; begin += dk_workers(tile) * few)
        dk_add_controls(program, pass, tile, now, dk_row(tile, pass->source[0]), rows, begin,
                        rows - begin < few ? rows : begin + few);
    for (int t = 0; t < DK_LANES && !dk_worker(tile); t++)
        dk_tally_add(dk_tally(tile, DK_TALLY_MASS, t), pass->gain, dk_row(tile, pass->source[1])[t]);
}

DK_OUTLINE void dk_coupling_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile,
                                 const dk_step_data *now)
{
    if (pass->kind == DK_PASS_NORMALS)
        dk_normals_pass(program, pass, tile, now->step);
    else if (pass->kind == DK_PASS_COARSEN)
        dk_coarsen_pass(program, pass, tile, now);
    else if (pass->kind == DK_PASS_UNIT)
        for (int t = 0; t < DK_LANES && !dk_worker(tile); t++)
            dk_row(tile, pass->target)[t] = lane_splat(DK_SINGLE || program->deviation ? 0 : 1);
    else
        dk_tally_pass(program, pass, tile, now);
}
