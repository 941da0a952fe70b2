/* Standard normals by Box-Muller, which takes a fixed number of bits and so suits a counter.
 *
 * It uses single precision and only correctly rounded operations, so every back end gets the same bits. The
 * polynomials are Chebyshev fits, good to 1e-7. The largest value is 6.66. */
#pragma once

#include "philox.h"

DK_INLINE words dk_bits_of(floats x)
{
    words bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

DK_INLINE floats dk_floats_of(words bits)
{
    floats x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

DK_INLINE floats dk_horner(floats x, floats higher, float constant)
{
    return floats_fma(x, higher, floats_splat(constant));
}

/* The size of `a` gives the radius. This is its square. */
DK_INLINE floats dk_square_radius(words a)
{
    const words uniform = dk_bits_of(floats_fma(floats_convert(a), floats_splat(0x1p-31f), floats_splat(0x1p-32f)));
    /* |uniform| = 2^exponent m, with m in [sqrt(1/2), sqrt(2)); and log m = 2 atanh s. */
    const int32_t root_half = 0x3f3504f3;
    const words shifted = (uniform & INT32_MAX) - root_half;
    const floats exponent = floats_convert(shifted >> 23), m = dk_floats_of((shifted & 0x7fffff) + root_half);
    const floats s = (m - 1.0f) / (m + 1.0f), s2 = s * s;
    const floats series = dk_horner(s2, dk_horner(s2, floats_splat(-0.825898184f), -1.33304533f), -4.00000047f);
    return floats_fma(exponent, floats_splat(-1.38629436f), s * series);
}

/* The sign of `a` picks the half plane in which `b` gives the angle, x pi/2. */
DK_INLINE void dk_box_muller(floats square_radius, words a, words b, floats *first, floats *second)
{
    const floats radius = floats_sqrt(square_radius), x = floats_convert(b) * 0x1p-31f, y = x * x;
    floats sine = dk_horner(y, floats_splat(0.000151671704f), -0.00467414384f);
    floats cosine = dk_horner(y, floats_splat(0.000858134467f), -0.0208105152f);
    sine = dk_horner(y, dk_horner(y, dk_horner(y, sine, 0.0796899183f), -0.64596376f), 1.57079632f) * x;
    cosine = dk_horner(y, dk_horner(y, dk_horner(y, cosine, 0.253650674f), -1.2336982f), 0.999999953f);
    *first = radius * sine;
    *second = dk_floats_of(dk_bits_of(radius * cosine) ^ (a & INT32_MIN));
}

/* A generator for one step of a tile's paths. */
enum { DK_DRAW_GROUPS = DK_TILE_PATHS / DK_FLOATS, DK_DRAW_BLOCKS = DK_VECTOR_BYTES ? 16 : 1 };
typedef struct {
    dk_philox group[DK_DRAW_GROUPS];
} dk_generator;

DK_INLINE void dk_generator_start(dk_generator *generator, dk_counter counter)
{
    for (int g = 0; g < DK_DRAW_GROUPS; g++, counter.path += DK_FLOATS)
        dk_philox_start(&generator->group[g], &counter);
}

/* Block k fills rows 4k to 4k + 3. There are three loops, because a CPU overlaps short chains of dependence better
 * than one long one. */
DK_OUTLINE void dk_draw(const dk_generator *generator, const dk_tile *tile, lane *rows, dk_index first, dk_index last)
{
    const size_t stride = dk_stride(tile);
    DK_ROLLED
    for (dk_index begin = first; begin < last; begin += DK_DRAW_BLOCKS) {
        const size_t count =
            DK_DRAW_BLOCKS > 1 && last - begin < DK_DRAW_BLOCKS ? last - begin : (size_t)DK_DRAW_BLOCKS;
        for (int g = 0; g < DK_DRAW_GROUPS; g++) {
            words bits[4 * DK_DRAW_BLOCKS];
            floats squares[2 * DK_DRAW_BLOCKS];
            for (size_t k = 0; k < count; k++)
                dk_philox_block(&generator->group[g], (uint32_t)(begin + k), bits + 4 * k);
            for (size_t pair = 0; pair < 2 * count; pair++)
                squares[pair] = dk_square_radius(bits[2 * pair]);
            lane *out = dk_rows_on(rows, 4 * begin, dk_stride(tile)) + (size_t)g * (DK_FLOATS / DK_WIDTH);
            for (size_t pair = 0; pair < 2 * count; pair++, out += 2 * stride) {
                floats z[2];
                dk_box_muller(squares[pair], bits[2 * pair], bits[2 * pair + 1], &z[0], &z[1]);
                floats_store(out, z[0]);
                floats_store(out + stride, z[1]);
            }
        }
    }
}
