/* Runs a program: the time loop of the CPU, and of the GPU's fused plan. */
#pragma once

#include "noise.h"
#include "product.h"

DK_INLINE dk_tick dk_tick_at(const dk_program *program, const dk_guide *guide, size_t step)
{
    dk_tick tick = {(uint32_t)step, NULL, NULL};
    if (DK_SINGLE || program->deviation)
        tick.mean = (const real *)guide->mean + (step - guide->first) * program->mean_width;
    if (program->controls)
        tick.weights = (const real *)guide->weights + (step - guide->first) * program->controls * program->flux_rows;
    return tick;
}

/* A product or an upwind pass, over part of its range. */
DK_INLINE void dk_divisible_pass(int known_height, const dk_pass *pass, const dk_tile *tile, const real *mean,
                                 size_t first, size_t last)
{
    if (pass->kind == DK_PASS_UPWIND)
        dk_upwind(pass, tile, mean, first, last);
    else
        dk_product_pass(known_height, pass, tile, mean, first, last);
}

/* The whole of any pass but the noise. */
DK_INLINE void dk_transfer_pass(int known_height, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    if (pass->kind == DK_PASS_FORWARD || pass->kind == DK_PASS_BACKWARD)
        dk_sweep_pass(known_height, pass, tile);
    else
        dk_divisible_pass(known_height, pass, tile, mean, 0, pass->count);
}

/* Steps [first, last). A fixed shape comes with its height, and a general one with 0. */
DK_INLINE void dk_advance(dk_shape shape, int height, const dk_program *program, const dk_guide *guide,
                          const dk_tile *tile, size_t first, size_t last)
{
    for (size_t step = first; step < last; step++) {
        const dk_tick tick = dk_tick_at(program, guide, step);
        for (size_t k = 0; k < program->pass_count; k++) {
            const dk_pass *pass = &program->passes[k];
            if (pass->kind == DK_PASS_NOISE)
                dk_noise_pass(shape, height != 0, program, pass, tile, &tick, 0, pass->count);
            else
                dk_transfer_pass(height, pass, tile, tick.mean);
        }
    }
}
