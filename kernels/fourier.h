/* The Fourier pass: see grid.h. */
#pragma once

#include "butterflies.h"
#include "program.h"

/* One worker's view of a pass. `re` and `im` are the grid's first. */
typedef struct {
    const dk_fourier *f;
    lane *vector, *re, *im, *scratch;
    dk_index stride;
} dk_grid;

DK_INLINE dk_grid dk_grid_of(const dk_pass *pass, const dk_tile *tile)
{
    const dk_grid grid = {pass->fourier,
                          dk_row(tile, pass->target),
                          dk_row(tile, pass->coefficients),
                          dk_row(tile, pass->coefficients + 1),
                          tile->scratch,
                          dk_stride(tile)};
    return grid;
}

/* The channel varies fastest among the lines, and the first axis slowest. */
DK_INLINE dk_line dk_line_at(const dk_grid *g, uint32_t axis, uint32_t index)
{
    const dk_fourier *f = g->f;
    uint32_t row = index % f->complex_channels * f->channel_stride;
    index /= f->complex_channels;
    DK_ROLLED
    for (uint32_t a = f->dim; a-- > 0;) {
        if (a == axis)
            continue;
        const uint32_t extent = a < axis ? f->axis[a].length : f->axis[a].filled;
        row += index % extent * f->axis[a].stride;
        index /= extent;
    }
    const dk_line line = {dk_rows_on(g->re, row, dk_stride(g)), dk_rows_on(g->im, row, dk_stride(g)),
                          f->axis[axis].stride, dk_stride(g)};
    return line;
}

/* Copies a line along the first axis from the vector, or `back` to it. */
DK_INLINE void dk_copy_line(const dk_grid *g, uint32_t index, const dk_line *line, bool back)
{
    const dk_index filled = g->f->axis[0].filled, stride = dk_stride(g), step = line->step;
    const uint32_t *row = g->f->row + 2 * (size_t)index * filled;
    lane *const parts[2] = {line->re, line->im}, *vector = g->vector;
    DK_ROLLED
    for (dk_index site = 0; site < filled; site++, row += 2) {
        DK_UNROLL
        for (int part = 0; part < 2; part++) {
            const uint32_t own = DK_FETCH(row + part);
            lane *at = dk_rows_on(parts[part], site * step, stride);
            for (int t = 0; t < DK_LANES && own == DK_NO_ROW && !back; t++)
                at[t] = lane_splat(0);
            for (int t = 0; t < DK_LANES && own != DK_NO_ROW; t++)
                *(back ? dk_rows_on(vector, own, stride) + t : at + t) =
                    back ? at[t] : dk_rows_on(vector, own, stride)[t];
        }
    }
}

/* The first axis's transform begins at the vector, and on the way back ends there. `next` is a line to fetch meanwhile,
 * or this one. */
DK_INLINE void dk_transform_along(const dk_grid *g, uint32_t axis, uint32_t index, uint32_t next, bool back)
{
    const dk_grid_axis *along = &g->f->axis[axis];
    const dk_line line = dk_line_at(g, axis, index);
    const dk_complex zero = {lane_splat(0), lane_splat(0)};
    if (!axis && !back)
        dk_copy_line(g, index, &line, false);
    DK_ROLLED
    for (dk_index site = along->filled; site < along->length && !back; site++)
        for (int t = 0; t < DK_LANES; t++)
            dk_set_site(&line, site, t, zero);
    dk_ahead ahead = {NULL, g->vector, NULL, line.step, 0};
    if (DK_VECTOR_BYTES && next != index) {
        ahead.site = dk_line_at(g, axis, next).re;
        ahead.row = axis ? NULL : g->f->row + 2 * (size_t)next * along->filled;
        ahead.left = along->filled;
    }
    dk_transform_line(along, line, back, g->scratch, ahead);
    if (!axis && back)
        dk_copy_line(g, index, &line, true);
}

/* With Z = X + iY for two real channels, 2X(k) = Z(k) + conj Z(-k) and 2iY(k) = Z(k) - conj Z(-k). Those go to the
 * scratch, are multiplied by the block, and are put together again. The host also wants the transposed operator. */
DK_INLINE void dk_multiply_pair(const dk_grid *g, uint32_t pair, bool transposed)
{
    enum { GROUP = DK_LANES < 2 ? 1 : 2 };
    const dk_fourier *f = g->f;
    const dk_index count = f->complex_channels, channels = f->channels, stride = dk_stride(g);
    const uint32_t here = DK_FETCH(f->place + 2 * (size_t)pair), there = DK_FETCH(f->place + 2 * (size_t)pair + 1);
    const dk_line wave = {dk_rows_on(g->re, here, stride), dk_rows_on(g->im, here, stride), f->channel_stride, stride},
                  opposite = {dk_rows_on(g->re, there, stride), dk_rows_on(g->im, there, stride), f->channel_stride,
                              stride},
                  apart = {g->scratch, dk_rows_on(g->scratch, 1, stride), 2, stride};
    DK_ROLLED
    for (dk_index c = 0; c < count; c++)
        for (int t = 0; t < DK_LANES; t++) {
            const dk_complex a = dk_site(&wave, c, t), b = dk_site(&opposite, c, t);
            const dk_complex x = {a.re + b.re, a.im - b.im}, y = {a.im + b.im, b.re - a.re};
            dk_set_site(&apart, 2 * c, t, x);
            dk_set_site(&apart, 2 * c + 1, t, y);
        }
    const real *block = (const real *)f->symbol + 8 * (size_t)pair * count * count;
    const dk_index down = transposed ? 2 : 4 * count, across = transposed ? 4 * count : 2;
    DK_ROLLED
    for (dk_index c = 0; c < count; c++)
        for (int offset = 0; offset < DK_LANES; offset += GROUP) {
            dk_complex sum[2][GROUP];
            DK_UNROLL
            for (int k = 0; k < 2 * GROUP; k++)
                sum[k / GROUP][k % GROUP].re = sum[k / GROUP][k % GROUP].im = lane_splat(0);
            const real *entry = block + 2 * c * down;
            DK_ROLLED
            for (dk_index j = 0; j < channels; j++, entry += across) {
#if DK_VECTOR_BYTES
                __builtin_prefetch(entry + (size_t)(offset ? down : 0) + 512);
#endif
                dk_complex x[GROUP];
                DK_UNROLL
                for (int t = 0; t < GROUP; t++) {
                    x[t] = dk_site(&apart, j, offset + t);
                    x[t].re = lane_hold(x[t].re);
                    x[t].im = lane_hold(x[t].im);
                }
                DK_UNROLL
                for (dk_index i = 0; i < 2; i++) {
                    const real re = DK_FETCH(entry + i * down), given = DK_FETCH(entry + i * down + 1);
                    const lane im = lane_splat(transposed ? -given : given);
                    DK_UNROLL
                    for (int t = 0; t < GROUP; t++) {
                        sum[i][t] = dk_blend(sum[i][t], re, x[t]);
                        sum[i][t].re = lane_fma(-im, x[t].im, sum[i][t].re);
                        sum[i][t].im = lane_fma(im, x[t].re, sum[i][t].im);
                    }
                }
            }
            DK_UNROLL
            for (int t = 0; t < GROUP; t++) {
                const dk_complex x = sum[0][t], y = sum[1][t];
                const dk_complex a = {x.re - y.im, x.im + y.re}, b = {x.re + y.im, y.re - x.im};
                dk_set_site(&opposite, c, offset + t, b);
                dk_set_site(&wave, c, offset + t, a);
            }
        }
}

/* The phases are the axes, the product, and the axes back. Within each, no worker waits for another. */
DK_INLINE void dk_fourier_phase(const dk_grid *g, const dk_tile *tile, uint32_t phase, bool transposed)
{
    const uint32_t dim = g->f->dim, axis = phase < dim ? phase : 2 * dim - phase;
    if (phase == dim) {
        DK_EACH_IN_SHARE (pair, (dk_index)g->f->pairs, tile)
            dk_multiply_pair(g, (uint32_t)pair, transposed);
        return;
    }
    DK_EACH_IN_SHARE (index, (dk_index)dk_line_count(g->f, axis), tile)
        dk_transform_along(g, axis, (uint32_t)index, (uint32_t)index, phase > dim);
}

#ifdef DK_DEVICE

DK_INLINE void dk_fourier_pass(const dk_pass *pass, const dk_tile *tile)
{
    const dk_grid g = dk_grid_of(pass, tile);
    DK_ROLLED
    for (uint32_t phase = 0; phase < dk_phase_count(g.f); phase++) {
        if (phase)
            dk_await_workers();
        dk_fourier_phase(&g, tile, phase, false);
    }
}

#else

DK_OUTLINE void dk_transform_first_axis(const dk_grid *g, const dk_tile *tile, bool back)
{
    const uint32_t lines = dk_line_count(g->f, 0);
    DK_EACH_IN_SHARE (index, lines, tile)
        dk_transform_along(g, 0, (uint32_t)index, (uint32_t)index + (index + 1 < lines), back);
}

/* Along the later axes, a channel at a time. `later` is the slab that comes after it. */
DK_OUTLINE void dk_transform_slab(const dk_grid *g, uint32_t slab, uint32_t later, bool back)
{
    const uint32_t dim = g->f->dim, count = g->f->complex_channels;
    for (uint32_t channel = 0; channel < count; channel++)
        for (uint32_t k = 1; k < dim; k++) {
            const uint32_t axis = back ? dim - k : k, lines = dk_line_count(g->f, axis) / g->f->axis[0].length;
            for (uint32_t line = channel; line < lines; line += count) {
                const uint32_t index = slab * lines + line,
                               next = channel + 1 < count ? index + 1 : later * lines + line - channel;
                dk_transform_along(g, axis, index, k == 1 ? next : index, back);
            }
        }
}

/* After the first axis, two opposite slabs need no others, so they go there and back while they are in the cache. */
DK_INLINE void dk_convolve(const dk_pass *pass, const dk_tile *tile, bool transposed)
{
    const dk_grid g = dk_grid_of(pass, tile);
    const dk_fourier *f = g.f;
    const uint32_t apart = f->axis[0].stride;
    dk_transform_first_axis(&g, tile, false);
    dk_meet(tile);
    DK_EACH_IN_SHARE (wave, f->axis[0].length / 2 + 1, tile) {
        const size_t first = f->slab_start[wave], last = f->slab_start[wave + 1];
        const uint32_t own = f->place[2 * first] / apart, opposite = f->place[2 * first + 1] / apart,
                       later = f->place[last < f->pairs ? 2 * last : 0] / apart;
        for (int back = 0; back < (f->symbol ? 2 : 1); back++) {
            for (size_t pair = first; pair < last && back; pair++)
                dk_multiply_pair(&g, (uint32_t)pair, transposed);
            if (f->dim > 1)
                dk_transform_slab(&g, own, opposite, back);
            if (f->dim > 1 && opposite != own)
                dk_transform_slab(&g, opposite, back ? later : own, back);
        }
    }
    dk_meet(tile);
    if (f->symbol)
        dk_transform_first_axis(&g, tile, true);
}

DK_OUTLINE void dk_fourier_pass(const dk_pass *pass, const dk_tile *tile)
{
    dk_convolve(pass, tile, false);
}

#endif
