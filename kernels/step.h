/* Runs a program: the time loop of the CPU, and of the GPU's resident and fused plans. */
#pragma once

#include "coupling.h"
#include "fourier.h"
#include "limiter.h"
#include "noise.h"
#include "product.h"
#include "sweep.h"
#include "upwind.h"
#include "watch.h"

DK_INLINE dk_step_data dk_step_data_at(const dk_program *program, const dk_background *background, size_t step)
{
    dk_step_data now = {(uint32_t)step, NULL, NULL};
    if (DK_SINGLE || program->deviation)
        now.mean = (const real *)background->mean + (step - background->first) * program->mean_width;
    if (program->weight_width)
        now.weights = (const real *)background->weights + (step - background->first) * program->weight_width;
    return now;
}

/* A product or an upwind pass: those whose workers need not wait for each other. */
DK_INLINE void dk_parallel_pass(int known_height, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    if (pass->kind == DK_PASS_UPWIND)
        dk_upwind_pass(pass, tile, mean);
    else
        dk_product_pass(known_height, pass, tile, mean);
}

/* Any pass that the noise-free path takes. */
DK_INLINE void dk_transfer_pass(int known_height, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    if (pass->kind == DK_PASS_PRODUCT || pass->kind == DK_PASS_UPWIND)
        dk_parallel_pass(known_height, pass, tile, mean);
    else if ((DK_FIXED_SHAPES_HAVE_ALL || !known_height) && pass->kind == DK_PASS_FOURIER)
        dk_fourier_pass(pass, tile);
    else
        dk_sweep_pass(known_height, pass, tile);
}

/* Those that a GPU has only in its general kernels. */
DK_OUTLINE void dk_general_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    if (pass->kind == DK_PASS_MOBILITY)
        dk_mobility_pass(program, pass, tile, mean);
    else if (pass->kind == DK_PASS_WATCH)
        dk_watch_pass(program, pass, tile, mean);
    else
        dk_power_pass(pass, tile, mean);
}

/* Steps [first, last). A fixed shape comes with its height, and a general one with 0. */
DK_INLINE void dk_advance(dk_shape shape, int height, const dk_program *program, const dk_background *background,
                          const dk_tile *tile, dk_index first, dk_index last)
{
    /* The controls are sums over the normals, whose order must not depend on a team's size. */
#ifdef DK_DEVICE
    const dk_tile *noise_tile = tile;
#else
    dk_tile alone = *tile;
    alone.team = NULL;
    const dk_tile *noise_tile = tile->team && program->controls ? &alone : tile;
#endif
    dk_lowest lowest = dk_lowest_start();
    DK_ROLLED
    for (dk_index step = first; step < last; step++) {
        const dk_step_data now = dk_step_data_at(program, background, step);
        DK_ROLLED
        for (dk_index k = 0; k < (dk_index)program->pass_count; k++) {
            const dk_pass *pass = &program->passes[k];
            if (pass->kind == DK_PASS_NOISE) {
                if (!program->controls || dk_leads(tile))
                    dk_noise_pass(shape, height != 0, program, pass, noise_tile, &now, &lowest);
            } else if (pass->kind < DK_PASS_NORMALS) {
                dk_transfer_pass(height, pass, tile, now.mean);
            } else if ((DK_FIXED_SHAPES_HAVE_ALL || !height) && dk_is_general_pass(pass)) {
                dk_general_pass(program, pass, tile, now.mean);
            } else if (pass->kind == DK_PASS_LIMIT && dk_leads(tile)) {
                dk_limit_pass(program, pass, tile, now.mean);
            } else if (dk_leads(tile)) {
                dk_coupling_pass(program, pass, tile, &now);
            }
            dk_meet(tile);
        }
    }
    dk_tally_lowest(program, tile, &lowest);
}
