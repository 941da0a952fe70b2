/* Triangular sweeps. A CPU takes the strips in turn. A GPU's workers take them a level at a time. */
#pragma once

#include "strips.h"

#ifdef DK_DEVICE

DK_INLINE dk_piece dk_piece_at(const dk_piece *pieces, dk_index index)
{
    dk_piece room;
    return *(const dk_piece *)dk_fetch(pieces + index, sizeof room, &room);
}

/* A worker's next piece is always on its way before it is needed, even across a barrier. */
DK_INLINE void dk_sweep(int height, const dk_pass *pass, const dk_tile *tile)
{
    const dk_index stride = dk_stride(tile), levels = (dk_index)pass->count;
    const dk_term term = dk_term_of(pass, 0, tile);
    const uint32_t *level_start = pass->level_start;
    const dk_piece *pieces = pass->pieces;
    dk_index index = dk_worker(tile), end = DK_FETCH(level_start + 1);
    dk_piece piece = dk_piece_at(pieces, index);
    DK_ROLLED
    for (dk_index level = 0; level < levels; level++) {
        const dk_index next_level = end + dk_worker(tile), next_end = DK_FETCH(level_start + level + 2);
        if (level)
            dk_await_workers();
        if (index >= end)
            piece = dk_piece_at(pieces, next_level);
        DK_ROLLED
        while (index < end) {
            const dk_piece now = piece;
            index += dk_workers(tile);
            piece = dk_piece_at(pieces, index < end ? index : next_level);
            lane *rows = dk_row(tile, now.row);
            dk_sums sum;
            DK_EACH_SUM (height)
                sum[i][t] = DK_IN_STRIP(rows);
            dk_add_entries(height, sum, &term, now.first, now.last, stride, 0);
            DK_EACH_SUM (height)
                DK_IN_STRIP(rows) = sum[i][t];
        }
        index = next_level;
        end = next_end;
    }
}

DK_OUTLINE void dk_sweep_pass(int known_height, const dk_pass *pass,
                              const dk_tile *tile){DK_WITH_HEIGHT(known_height, pass->height, dk_sweep, pass, tile)}

#else

DK_INLINE void dk_sweep(int height, const dk_pass *pass, const dk_tile *tile, size_t first, size_t last)
{
    const size_t stride = dk_stride(tile), count = last - first, strip_stride = (size_t)height * stride;
    const dk_term extra = dk_term_of(pass, 0, tile), triangle = dk_term_of(pass, 1, tile);
    const lane *right_side = dk_row(tile, pass->addend[0]);
    const uint32_t *order = pass->order;
    lane *target = dk_row(tile, pass->target);
    const bool forward = pass->kind == DK_PASS_FORWARD, carried = pass->addends;
    const size_t move = forward ? 1 : SIZE_MAX;
    for (size_t k = forward ? first : last - 1; k - first < count; k += move)
        for (int offset = 0; offset < DK_LANES; offset += dk_group(height)) {
            const size_t strip = order ? order[k] : k, at = strip * strip_stride + (size_t)offset;
            dk_sums sum;
            DK_EACH_SUM (height)
                sum[i][t] = carried ? DK_IN_STRIP(right_side + at) : lane_splat(0);
            if (extra.start)
                dk_add_strip(height, sum, &extra, strip, stride, offset);
            dk_add_strip(height, sum, &triangle, k, stride, offset);
            DK_EACH_SUM (height)
                DK_IN_STRIP(target + at) = sum[i][t];
        }
}

DK_OUTLINE void dk_sweep_strips(const dk_pass *pass, const dk_tile *tile, size_t first,
                                size_t last){DK_WITH_HEIGHT(0, pass->height, dk_sweep, pass, tile, first, last)}

DK_OUTLINE void dk_sweep_in_team(const dk_pass *pass, const dk_tile *tile)
{
    const dk_branch *branches = pass->branches;
    const bool forward = pass->kind == DK_PASS_FORWARD;
    size_t count = 0;
    while (branches && branches[count].last)
        count++;
    for (int part = 0; part < 2; part++) {
        if (part)
            dk_meet(tile);
        for (size_t k = 0; k < count && part != forward; k++)
            if ((size_t)(branches[k].place * (double)tile->team->size) == tile->worker)
                dk_sweep_strips(pass, tile, branches[k].first, branches[k].last);
        for (size_t k = 0; k <= count && part == forward && dk_leads(tile); k++) {
            const size_t gap = forward ? k : count - k;
            dk_sweep_strips(pass, tile, gap ? branches[gap - 1].last : 0,
                            gap < count ? branches[gap].first : pass->count);
        }
    }
}

DK_INLINE void dk_sweep_pass(int known_height, const dk_pass *pass, const dk_tile *tile)
{
    (void)known_height;
    if (tile->team)
        dk_sweep_in_team(pass, tile);
    else
        dk_sweep_strips(pass, tile, 0, pass->count);
}

#endif
