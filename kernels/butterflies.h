/* Fourier transforms of one line of a grid, in place. Each lane is another path's, so nothing is shuffled. */
#pragma once

#include "grid.h"
#include "lane.h"

/* Real and imaginary parts, so many rows apart. Swapping the two conjugates a transform, which inverts it. */
typedef struct {
    lane *re, *im;
    dk_index step, stride; /* rows between its sites, and lanes between rows */
} dk_line;

typedef struct {
    lane re, im;
} dk_complex;

DK_INLINE dk_complex dk_sum(dk_complex a, dk_complex b)
{
    const dk_complex c = {a.re + b.re, a.im + b.im};
    return c;
}

DK_INLINE dk_complex dk_difference(dk_complex a, dk_complex b)
{
    const dk_complex c = {a.re - b.re, a.im - b.im};
    return c;
}

/* a + weight b */
DK_INLINE dk_complex dk_blend(dk_complex a, real weight, dk_complex b)
{
    const dk_complex c = {lane_axpy(weight, b.re, a.re), lane_axpy(weight, b.im, a.im)};
    return c;
}

/* a - i weight b, and a + i weight b */
DK_INLINE void dk_cross(dk_complex a, real weight, dk_complex b, dk_complex *less, dk_complex *more)
{
    less->re = lane_axpy(weight, b.im, a.re);
    less->im = lane_axpy(-weight, b.re, a.im);
    more->re = lane_axpy(-weight, b.im, a.re);
    more->im = lane_axpy(weight, b.re, a.im);
}

/* The same with a weight of 1. Sums have pipes of their own on some CPUs. */
DK_INLINE void dk_plain_cross(dk_complex a, dk_complex b, dk_complex *less, dk_complex *more)
{
    less->re = a.re + b.im;
    less->im = a.im - b.re;
    more->re = a.re - b.im;
    more->im = a.im + b.re;
}

/* a times one of the roots, or else a itself */
DK_INLINE dk_complex dk_turned_if(bool turned, dk_complex a, const real *roots, dk_index root)
{
    if (!turned)
        return a;
    const lane re = lane_hold(lane_splat(DK_FETCH(roots + 2 * (size_t)root))),
               im = lane_hold(lane_splat(DK_FETCH(roots + 2 * (size_t)root + 1)));
    const dk_complex c = {lane_fma(-im, a.im, re * a.re), lane_fma(im, a.re, re * a.im)};
    return c;
}

DK_INLINE void dk_small_transform(int radix, dk_complex *x)
{
    if (radix == 2) {
        const dk_complex sum = dk_sum(x[0], x[1]);
        x[1] = dk_difference(x[0], x[1]);
        x[0] = sum;
    } else if (radix == 3) {
        const dk_complex even = dk_sum(x[1], x[2]), odd = dk_difference(x[1], x[2]);
        dk_cross(dk_blend(x[0], (real)-0.5, even), (real)0.86602540378443864676, odd, &x[1], &x[2]);
        x[0] = dk_sum(x[0], even);
    } else if (radix == 4) {
        const dk_complex first = dk_sum(x[0], x[2]), second = dk_sum(x[1], x[3]);
        dk_plain_cross(dk_difference(x[0], x[2]), dk_difference(x[1], x[3]), &x[1], &x[3]);
        x[0] = dk_sum(first, second);
        x[2] = dk_difference(first, second);
    } else {
        /* (cos 72 - cos 144)/2, sin 72, and sin 144 over sin 72 */
        const real spread = (real)0.55901699437494742410, sine = (real)0.95105651629515357212,
                   ratio = (real)0.61803398874989484820;
        const dk_complex near = dk_sum(x[1], x[4]), far = dk_sum(x[2], x[3]), both = dk_sum(near, far);
        const dk_complex near_odd = dk_difference(x[1], x[4]), far_odd = dk_difference(x[2], x[3]);
        const dk_complex middle = dk_blend(x[0], (real)-0.25, both), apart = dk_difference(near, far);
        x[0] = dk_sum(x[0], both);
        dk_cross(dk_blend(middle, spread, apart), sine, dk_blend(near_odd, ratio, far_odd), &x[1], &x[4]);
        dk_cross(dk_blend(middle, -spread, apart), sine, dk_blend(far_odd, -ratio, near_odd), &x[3], &x[2]);
    }
}

/* 6 and 8 are a stage of 2 and then their halves. For 6, those are taken in an order that needs no turning. */
DK_INLINE void dk_butterfly(int radix, dk_complex x[8])
{
    if (radix < 6) {
        dk_small_transform(radix, x);
        return;
    }
    const int half = radix / 2;
    const real root_half = (real)0.70710678118654752440;
    dk_complex even[5], odd[5];
    DK_UNROLL
    for (int k = 0; k < half; k++) {
        const int own = radix == 6 ? 2 * k : k;
        even[k] = dk_sum(x[own], x[(own + half) % radix]);
        odd[k] = dk_difference(x[own], x[(own + half) % radix]);
    }
    dk_small_transform(half, even);
    if (radix == 6) {
        dk_small_transform(half, odd);
        x[3] = odd[0], x[1] = odd[1], x[5] = odd[2];
        x[0] = even[0], x[4] = even[1], x[2] = even[2];
        return;
    }
    dk_complex low, high;
    const dk_complex sum = dk_sum(odd[1], odd[3]), difference = dk_difference(odd[1], odd[3]);
    const dk_complex first = {difference.re + sum.im, difference.im - sum.re},
                     third = {sum.im - difference.re, -(difference.im + sum.re)};
    dk_plain_cross(odd[0], odd[2], &low, &high);
    x[0] = even[0], x[2] = even[1], x[4] = even[2], x[6] = even[3];
    x[1] = dk_blend(low, root_half, first), x[5] = dk_blend(low, -root_half, first);
    x[3] = dk_blend(high, root_half, third), x[7] = dk_blend(high, -root_half, third);
}

/* What a CPU will need for its next line, and asks for a little at a time during this one: the line's sites, and their
 * rows of the vector. */
typedef struct {
    const lane *site, *vector;
    const uint32_t *row; /* or NULL */
    size_t step, left;
} dk_ahead;

DK_INLINE void dk_fetch_site(dk_ahead *ahead)
{
#if DK_VECTOR_BYTES
    if (!ahead->left)
        return;
    for (size_t byte = 0; byte < 256; byte += 64)
        __builtin_prefetch((const char *)ahead->site + byte, 0, 2);
    for (size_t part = 0; part < 4 && ahead->row; part++)
        __builtin_prefetch((const char *)ahead->vector + (size_t)ahead->row[part / 2] * 128 + part % 2 * 64, 0, 2);
    ahead->site += ahead->step * DK_LANES;
    ahead->row = ahead->row ? ahead->row + 2 : NULL;
    ahead->left--;
#else
    (void)ahead;
#endif
}

/* One stage, in which the line is in pieces of `radix` times `legs` sites. */
typedef struct {
    dk_line line;
    const real *roots;
    dk_index length, legs, pieces, beyond;
    dk_ahead *ahead;
} dk_stage_of_line;

/* Butterflies [j, j + beyond) of each piece. Leg k is turned by root k j pieces: after the transform on the way there,
 * and before it on the way back. */
DK_INLINE void dk_butterflies(int radix, bool before, bool after, const dk_stage_of_line *s, dk_index j)
{
    const dk_index step = s->line.step, leg = s->legs * step, stride = s->line.stride;
    const dk_index count = s->pieces * s->beyond, skipped = (dk_index)radix * leg - s->beyond * step;
    DK_ROLLED
    for (dk_index done = 0, row = j * step, left = s->beyond; done < count; done++) {
        lane *re = dk_rows_on(s->line.re, row, stride), *im = dk_rows_on(s->line.im, row, stride);
        row += step + (--left ? 0 : skipped);
        left = left ? left : s->beyond;
        dk_fetch_site(s->ahead);
        dk_fetch_site(s->ahead);
        DK_NEVER_UNROLLED
        for (int t = 0; t < DK_LANES; t++) {
            dk_complex x[8];
            DK_UNROLL
            for (int k = 0; k < radix; k++) {
                x[k].re = lane_hold(dk_rows_on(re, (dk_index)k * leg, stride)[t]);
                x[k].im = lane_hold(dk_rows_on(im, (dk_index)k * leg, stride)[t]);
                x[k] = dk_turned_if(before && k, x[k], s->roots, (dk_index)k * j * s->pieces);
            }
            dk_butterfly(radix, x);
            DK_UNROLL
            for (int k = 0; k < radix; k++) {
                x[k] = dk_turned_if(after && k, x[k], s->roots, (dk_index)k * j * s->pieces);
                dk_rows_on(re, (dk_index)k * leg, stride)[t] = x[k].re;
                dk_rows_on(im, (dk_index)k * leg, stride)[t] = x[k].im;
            }
        }
    }
}

DK_INLINE void dk_small_stage(int radix, bool back, const dk_stage_of_line *s)
{
    dk_butterflies(radix, false, false, s, 0);
    DK_ROLLED
    for (dk_index j = s->beyond; j < s->legs; j += s->beyond)
        if (back)
            dk_butterflies(radix, true, false, s, j);
        else
            dk_butterflies(radix, false, true, s, j);
}

DK_INLINE dk_complex dk_site(const dk_line *line, dk_index site, int t)
{
    const dk_complex x = {dk_rows_on(line->re, site * line->step, line->stride)[t],
                          dk_rows_on(line->im, site * line->step, line->stride)[t]};
    return x;
}

DK_INLINE void dk_set_site(const dk_line *line, dk_index site, int t, dk_complex x)
{
    dk_rows_on(line->re, site * line->step, line->stride)[t] = x.re;
    dk_rows_on(line->im, site * line->step, line->stride)[t] = x.im;
}

/* One butterfly of any odd radix, by the definition. Legs k and radix - k go to the scratch as their sum and their
 * difference, which meet the cosines and the sines. */
DK_INLINE void dk_odd_butterfly(dk_index radix, bool back, const dk_stage_of_line *s, const dk_line *legs,
                                const dk_line *scratch, dk_index turn)
{
    const dk_index unit = s->legs * s->pieces;
    for (int t = 0; t < DK_LANES; t++) {
        const dk_complex first = dk_site(legs, 0, t);
        dk_complex total = first;
        DK_ROLLED
        for (dk_index k = 1; 2 * k < radix; k++) {
            const dk_complex a = dk_turned_if(back, dk_site(legs, k, t), s->roots, k * turn),
                             b = dk_turned_if(back, dk_site(legs, radix - k, t), s->roots, (radix - k) * turn);
            dk_set_site(scratch, k, t, dk_sum(a, b));
            dk_set_site(scratch, radix - k, t, dk_difference(a, b));
            total = dk_sum(total, dk_sum(a, b));
        }
        dk_set_site(legs, 0, t, total);
        DK_ROLLED
        for (dk_index out = 1; 2 * out < radix; out++) {
            dk_complex even = first, odd = {lane_splat(0), lane_splat(0)}, low, high;
            DK_ROLLED
            for (dk_index k = 1, root = out * unit; 2 * k < radix; k++) {
                even = dk_blend(even, DK_FETCH(s->roots + 2 * (size_t)root), dk_site(scratch, k, t));
                odd = dk_blend(odd, DK_FETCH(s->roots + 2 * (size_t)root + 1), dk_site(scratch, radix - k, t));
                root += out * unit;
                root -= root < s->length ? 0 : s->length;
            }
            dk_plain_cross(even, odd, &high, &low);
            dk_set_site(legs, out, t, dk_turned_if(!back, low, s->roots, out * turn));
            dk_set_site(legs, radix - out, t, dk_turned_if(!back, high, s->roots, (radix - out) * turn));
        }
    }
}

DK_INLINE void dk_odd_stage(dk_index radix, bool back, const dk_stage_of_line *s, lane *scratch)
{
    const dk_index stride = s->line.stride;
    const dk_line room = {scratch, dk_rows_on(scratch, 1, stride), 2, stride};
    DK_ROLLED
    for (dk_index piece = 0; piece < s->pieces; piece++) {
        DK_ROLLED
        for (dk_index j = 0; j < s->legs; j++) {
            const dk_index row = (piece * radix * s->legs + j) * s->line.step;
            const dk_line legs = {dk_rows_on(s->line.re, row, stride), dk_rows_on(s->line.im, row, stride),
                                  s->legs * s->line.step, stride};
            dk_odd_butterfly(radix, back, s, &legs, &room, (j - j % s->beyond) * s->pieces);
        }
    }
}

/* Decimation in frequency; or `back`, its stages undone last first, which leaves `length` times the inverse. An even
 * radix other than 4 is the last of its group. */
DK_OUTLINE void dk_transform_line(const dk_grid_axis *axis, dk_line line, bool back, lane *scratch, dk_ahead ahead)
{
    dk_stage_of_line s = {
        line, (const real *)axis->roots, axis->length, back ? 1 : axis->length, back ? axis->length : 1, 1, &ahead};
    s.line.re = back ? line.im : line.re;
    s.line.im = back ? line.re : line.im;
#ifndef DK_DEVICE
    s.line.stride = DK_LANES;
#endif
    DK_ROLLED
    for (uint32_t k = 0; k < axis->stages; k++) {
        const uint32_t radix = axis->radix[back ? axis->stages - 1 - k : k];
        s.beyond = axis->beyond[back ? axis->stages - 1 - k : k];
        s.legs = back ? s.legs : (uint32_t)s.legs / radix;
        s.pieces = back ? (uint32_t)s.pieces / radix : s.pieces;
        if (radix == 4)
            dk_small_stage(4, back, &s);
        else if (radix == 2)
            dk_butterflies(2, false, false, &s, 0);
        else if (radix == 3)
            dk_small_stage(3, back, &s);
        else if (radix == 5)
            dk_small_stage(5, back, &s);
        else if (radix == 6)
            dk_butterflies(6, false, false, &s, 0);
        else if (radix == 8)
            dk_butterflies(8, false, false, &s, 0);
        else
            dk_odd_stage(radix, back, &s, scratch);
        s.legs *= back ? radix : 1;
        s.pieces *= back ? 1 : radix;
    }
}
