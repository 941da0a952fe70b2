/* The limiter pass, which changes nothing in a density that is positive.
 *
 * 1. A cell whose mass has gone negative takes back a share of all that left it in this step. Its neighbours may then
 *    have to do the same. The pairs' fluxes are matrix[0] source[0] + matrix[1] source[1], plus what the rows at
 *    `coefficients` hold if there is an addend. What comes back from a reservoir is tallied.
 * 2. If more than rounding is still missing, as after a random start, it is taken from all cells in proportion.
 * 3. Each cell's polynomial is scaled about its mean until it is nowhere negative (Zhang and Shu, 2010).
 *
 * The pass's part of the background is the noise-free state, and then its fluxes. */
#pragma once

#include "noise.h"
#include "strips.h"

#define DK_EPSILON (DK_SINGLE ? (real)0x1p-23 : (real)0x1p-52)
enum { DK_LIMITER_SWEEPS = 256 };

typedef struct {
    const dk_pass *pass;
    const dk_limiter *limiter;
    const dk_tile *tile;
    lane *state, *fluxes;
    const real *scale, *mean;
    dk_index modes, cells;
    bool deviation;
} dk_limiting;

DK_INLINE lane *dk_coefficient(const dk_limiting *l, dk_index cell, dk_index mode)
{
    return dk_rows_on(l->state, cell * l->modes + mode, dk_stride(l->tile));
}

DK_INLINE lane *dk_pair_flux(const dk_limiting *l, dk_index pair)
{
    return dk_rows_on(l->fluxes, pair, dk_stride(l->tile));
}

/* Adding -0 changes nothing, so a compiler can leave it out. */
DK_INLINE real dk_mean_coefficient(const dk_limiting *l, dk_index cell, dk_index mode)
{
    return l->deviation ? l->mean[cell * l->modes + mode] : (real)-0.0;
}

DK_INLINE bool dk_any_below(const lane *row, real bound)
{
    lane least = row[0];
    for (int t = 1; t < DK_LANES; t++)
        least = lane_min(row[t], least);
    return lane_any_less(least, lane_splat(bound));
}

DK_INLINE void dk_find_fluxes(const dk_limiting *l)
{
    const dk_pass *pass = l->pass;
    const dk_term state = dk_term_of(pass, 0, l->tile), noise = dk_term_of(pass, 1, l->tile);
    DK_ROLLED
    for (dk_index pair = dk_worker(l->tile); pair < (dk_index)pass->matrix[0].strips; pair += dk_workers(l->tile))
        for (int offset = 0; offset < DK_LANES; offset += dk_group(1)) {
            lane *flux = dk_pair_flux(l, pair) + offset;
            const real mean = dk_mean_coefficient(l, l->cells, pair);
            dk_sums sum;
            DK_EACH_SUM (1)
                sum[i][t] = pass->addends ? flux[t] + mean : lane_splat(mean);
            dk_add_strip(1, sum, &state, pair, dk_stride(l->tile), offset);
            dk_add_strip(1, sum, &noise, pair, dk_stride(l->tile), offset);
            DK_EACH_SUM (1)
                flux[t] = sum[i][t];
        }
}

/* Step 1 for one cell. Returns whether it took anything back, and sets `lacking` if it had cause to. What a
 * reservoir gives back is added to `returned`: to tally it here would make a GPU's kernels spill. */
DK_INLINE bool dk_recall_outflow(const dk_limiting *l, dk_index cell, real negligible, bool *lacking,
                                 lane returned[DK_LANES])
{
    lane *own = dk_coefficient(l, cell, 0);
    const real mean = dk_mean_coefficient(l, cell, 0), scale = l->scale[cell];
    real bound = -negligible * scale;
    if (l->deviation)
        bound -= mean + 4 * DK_EPSILON * (mean < 0 ? -mean : mean);
    if (!dk_any_below(own, bound))
        return false;
    *lacking = true;
    const dk_link *first = l->limiter->links + l->limiter->link_start[cell],
                  *last = l->limiter->links + l->limiter->link_start[cell + 1];
    lane share[DK_LANES] = {lane_splat(0)};
    DK_ROLLED
    for (const dk_link *link = first; link < last; link++) {
        const lane *flux = dk_pair_flux(l, link->pair / 2);
        const real outwards = (real)(1 - 2 * (int)(link->pair % 2));
        for (int t = 0; t < DK_LANES; t++)
            share[t] += lane_positive(outwards * flux[t]);
    }
    lane recalled = lane_splat(0);
    for (int t = 0; t < DK_LANES; t++) {
        const lane out = share[t] * scale;
        const lane back = lane_if_less(own[t], lane_splat(bound), lane_min(-(own[t] + mean), out), lane_splat(0));
        share[t] = back / lane_max(out, lane_splat(DK_FLOOR));
        own[t] = lane_fma(share[t], out, own[t]);
        recalled += back;
    }
    DK_ROLLED
    for (const dk_link *link = first; link < last; link++) {
        lane *flux = dk_pair_flux(l, link->pair / 2);
        lane *theirs = dk_coefficient(l, link->neighbour, 0);
        const real outwards = (real)(1 - 2 * (int)(link->pair % 2)), their_scale = l->scale[link->neighbour];
        for (int t = 0; t < DK_LANES; t++) {
            const lane back = share[t] * lane_positive(outwards * flux[t]);
            flux[t] = lane_axpy(-outwards, back, flux[t]);
            if (link->neighbour == cell)
                returned[t] += back;
            else
                theirs[t] = lane_axpy(-their_scale, back, theirs[t]);
        }
    }
    return lane_any_less(lane_splat(0), recalled);
}

/* Every other sweep goes backwards. Returns whether some mass is still missing. */
DK_INLINE bool dk_recall_outflows(const dk_limiting *l)
{
    const dk_limiter *limiter = l->limiter;
    const dk_index colours = (dk_index)limiter->colours, run = (dk_index)limiter->run;
    const real negligible = (DK_EPSILON / 4 + (real)limiter->remainder) * (real)limiter->cell_mass;
    dk_find_fluxes(l);
    bool recalled = true, lacking = false;
    lane returned[DK_LANES] = {lane_splat(0)};
    DK_ROLLED
    for (int sweep = 0; dk_any_worker(recalled) && sweep < DK_LIMITER_SWEEPS; sweep++) {
        recalled = lacking = false;
        DK_ROLLED
        for (dk_index colour = 0; colour < colours; colour++) {
            if (colour)
                dk_await_workers();
            DK_ROLLED
            for (dk_index k = limiter->colour_start[colour] + dk_worker(l->tile); k < limiter->colour_start[colour + 1];
                 k += dk_workers(l->tile)) {
                const dk_index first = limiter->runs[k], count = l->cells - first < run ? l->cells - first : run;
                DK_ROLLED
                for (dk_index i = 0; i < count; i++)
                    recalled |=
                        dk_recall_outflow(l, first + (sweep % 2 ? count - 1 - i : i), negligible, &lacking, returned);
            }
        }
    }
    for (int t = 0; t < DK_LANES; t++)
        dk_tally_add(dk_tally(l->tile, DK_TALLY_MASS, t), -1, returned[t]);
    return dk_any_worker(lacking) || (real)limiter->remainder > DK_EPSILON;
}

/* The rows that held the fluxes pass the terms round. There is one for each cell, or each worker that has cells. */
DK_INLINE lane dk_sum_over_workers(const dk_limiting *l, lane own)
{
    if (dk_workers(l->tile) == 1)
        return own;
    const dk_index count = dk_workers(l->tile) < l->cells ? dk_workers(l->tile) : l->cells;
    if (dk_worker(l->tile) < count)
        *dk_pair_flux(l, dk_worker(l->tile)) = own;
    dk_await_workers();
    lane sum = lane_splat(0);
    DK_ROLLED
    for (dk_index k = 0; k < count; k++)
        sum += *dk_pair_flux(l, k);
    dk_await_workers();
    return sum;
}

/* Step 2. A NaN stays. */
DK_INLINE void dk_share_deficit(const dk_limiting *l)
{
    lane missing[DK_LANES] = {lane_splat(0)}, held[DK_LANES] = {lane_splat(0)};
    DK_ROLLED
    for (dk_index cell = dk_worker(l->tile); cell < l->cells; cell += dk_workers(l->tile)) {
        const real root_volume = 1 / l->scale[cell], mean = dk_mean_coefficient(l, cell, 0);
        for (int t = 0; t < DK_LANES; t++) {
            const lane whole = dk_coefficient(l, cell, 0)[t] + mean, positive = lane_positive(whole);
            held[t] = lane_axpy(root_volume, positive, held[t]);
            missing[t] = lane_axpy(root_volume, positive - whole, missing[t]);
        }
    }
    for (int t = 0; t < DK_LANES; t++) {
        missing[t] = dk_sum_over_workers(l, missing[t]);
        missing[t] /= lane_max(dk_sum_over_workers(l, held[t]), lane_splat(DK_FLOOR));
    }
    DK_ROLLED
    for (dk_index cell = dk_worker(l->tile); cell < l->cells; cell += dk_workers(l->tile)) {
        lane *own = dk_coefficient(l, cell, 0);
        const real mean = dk_mean_coefficient(l, cell, 0);
        for (int t = 0; t < DK_LANES; t++)
            own[t] = lane_max(lane_splat(-mean), lane_fma(-missing[t], lane_positive(own[t] + mean), own[t]));
    }
}

DK_INLINE void dk_limit_masses(const dk_limiting *l)
{
    bool negative = false;
    DK_ROLLED
    for (dk_index cell = dk_worker(l->tile); cell < l->cells && !negative; cell += dk_workers(l->tile))
        negative = dk_any_below(dk_coefficient(l, cell, 0), -dk_mean_coefficient(l, cell, 0));
    if (dk_any_worker(negative) && (!l->pass->matrix[0].start || dk_recall_outflows(l)))
        dk_share_deficit(l);
}

/* Step 3. A bound on the polynomial clears most cells. The least value is left a margin above zero, for rounding. */
DK_INLINE void dk_limit_shape(const dk_limiting *l, dk_index cell, real margin, lane changed[DK_LANES])
{
    const real *control = (const real *)l->limiter->control, *reach = (const real *)l->limiter->reach;
    lane average[DK_LANES], least[DK_LANES], floor[DK_LANES];
    real rounded = 0;
    for (dk_index i = 0; i < l->modes && l->deviation; i++)
        rounded +=
            dk_mean_coefficient(l, cell, i) < 0 ? -dk_mean_coefficient(l, cell, i) : dk_mean_coefficient(l, cell, i);
    lane slack = lane_splat(0);
    for (int t = 0; t < DK_LANES; t++) {
        least[t] = average[t] = dk_coefficient(l, cell, 0)[t] + dk_mean_coefficient(l, cell, 0);
        floor[t] = lane_axpy(margin, average[t], lane_splat(margin * rounded + DK_FLOOR));
        for (dk_index i = 1; i < l->modes; i++) {
            const lane u = dk_coefficient(l, cell, i)[t] + dk_mean_coefficient(l, cell, i);
            least[t] = lane_axpy(-reach[i], lane_max(u, -u), least[t]);
        }
        slack = lane_min(least[t] - floor[t], slack);
    }
    if (!lane_any_less(slack, lane_splat(0)))
        return;
    /* On a line the bound is exact at degree 1. */
    DK_ROLLED
    for (dk_index q = 0; l->modes > 2 && q < (dk_index)l->limiter->points; q++, control += l->modes)
        for (int t = 0; t < DK_LANES; t++) {
            lane value = average[t];
            for (dk_index i = 1; i < l->modes; i++)
                value = lane_axpy(control[i], dk_coefficient(l, cell, i)[t] + dk_mean_coefficient(l, cell, i), value);
            least[t] = q ? lane_min(value, least[t]) : value;
        }
    for (int t = 0; t < DK_LANES; t++) {
        lane *first = dk_coefficient(l, cell, 0) + t;
        *first = lane_max(lane_splat(-dk_mean_coefficient(l, cell, 0)), *first);
        const lane kept = lane_positive(average[t] - floor[t]) / lane_max(average[t] - least[t], lane_splat(DK_FLOOR));
        for (dk_index i = 1; i < l->modes; i++) {
            lane *u = dk_coefficient(l, cell, i) + t;
            const real mean = dk_mean_coefficient(l, cell, i);
            *u = lane_if_less(least[t], floor[t], lane_fma(kept, *u + mean, lane_splat(-mean)), *u);
        }
        changed[t] += lane_if_less(least[t], lane_splat(0), lane_splat(1), lane_splat(0));
    }
}

DK_INLINE void dk_limit(int modes, bool deviation, const dk_program *program, const dk_pass *pass, const dk_tile *tile,
                        const real *mean)
{
    const dk_limiting l = {pass,
                           pass->limiter,
                           tile,
                           dk_row(tile, pass->target),
                           dk_row(tile, pass->coefficients),
                           (const real *)program->noise.scale + pass->first_cell,
                           deviation ? mean + pass->mean : NULL,
                           (dk_index)modes,
                           (dk_index)pass->count,
                           deviation};
    dk_limit_masses(&l);
    const real margin = DK_EPSILON * (real)l.limiter->margin;
    lane changed[DK_LANES] = {lane_splat(0)};
    DK_ROLLED
    for (dk_index cell = dk_worker(tile); cell < l.cells; cell += dk_workers(tile))
        dk_limit_shape(&l, cell, margin, changed);
    for (int t = 0; t < DK_LANES; t++)
        dk_tally_add(dk_tally(tile, dk_tally_rows(program) - 1, t), 1, changed[t]);
}

/* `mean` is the step's row of the background. All workers of a block must come here together. Beside the cheapest
 * steps, a CPU needs the limiter's sizes to be constants. */
DK_OUTLINE void dk_limit_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    const int modes = program->noise.shape.modes;
    const bool deviation = DK_SINGLE || mean;
    if (DK_VECTOR_BYTES && modes == 2 && deviation == DK_SINGLE)
        dk_limit(2, DK_SINGLE, program, pass, tile, mean);
    else if (DK_VECTOR_BYTES && modes == 3 && deviation == DK_SINGLE)
        dk_limit(3, DK_SINGLE, program, pass, tile, mean);
    else
        dk_limit(modes, deviation, program, pass, tile, mean);
}
