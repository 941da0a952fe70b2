/* exp, log and tanh on whole lanes, to a few units in the last place. The C library's take one path at a time. */
#pragma once

#include "lane.h"

enum { DK_MANTISSA_BITS = DK_SINGLE ? 23 : 52, DK_EXP_DEGREE = DK_SINGLE ? 7 : 13, DK_LOG_TERMS = DK_SINGLE ? 4 : 10 };
#define DK_EXPONENT_BIAS ((real)(DK_SINGLE ? 127 : 1023))
/* Adding this rounds to a whole number, which lands in the low bits. */
#define DK_ROUNDER (DK_SINGLE ? (real)0x1.8p23 : (real)0x1.8p52)

DK_INLINE lane_bits dk_lane_bits(lane x)
{
    lane_bits bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

DK_INLINE lane dk_bits_lane(lane_bits bits)
{
    lane x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* 2^n exp(r), with |r| <= log(2)/2. The clamps make 2^n zero or infinite just outside the normal range. */
DK_INLINE lane lane_exp(lane x)
{
    const real log2_high = 0.693359375f, log2_low = (real)-2.1219444005469058277e-4;
    x = lane_min(lane_splat((DK_EXPONENT_BIAS + 1) * (real)M_LN2),
                 lane_max(lane_splat(-DK_EXPONENT_BIAS * (real)M_LN2), x));
    const lane rounded = lane_axpy((real)M_LOG2E, x, lane_splat(DK_ROUNDER + DK_EXPONENT_BIAS));
    const lane n = rounded - (DK_ROUNDER + DK_EXPONENT_BIAS), r = lane_axpy(-log2_low, n, lane_axpy(-log2_high, n, x));
    /* Taylor's even and odd terms in two chains, which a CPU runs side by side. */
    const lane square = r * r;
    double coefficient = 1;
    DK_UNROLL
    for (int k = 2; k <= DK_EXP_DEGREE; k++)
        coefficient /= k;
    lane odd = lane_splat((real)coefficient), even = lane_splat((real)(coefficient *= (double)DK_EXP_DEGREE));
    DK_UNROLL
    for (int k = DK_EXP_DEGREE - 1; k > 0; k -= 2) {
        odd = lane_fma(odd, square, lane_splat((real)(coefficient *= k)));
        even = lane_fma(even, square, lane_splat((real)(coefficient *= k - 1)));
    }
    const lane sum = lane_fma(odd, r, even);
    return sum * dk_bits_lane(dk_lane_bits(rounded) << DK_MANTISSA_BITS);
}

/* n log(2) + 2 atanh((m - 1)/(m + 1)), where x = 2^n m and m is within a factor sqrt(2) of 1. */
DK_INLINE lane lane_log(lane x)
{
    const lane zero = lane_splat(0), one = lane_splat(1);
    const lane_bits offset = dk_lane_bits(one) - dk_lane_bits(lane_splat((real)M_SQRT1_2));
    const lane_bits biased = (dk_lane_bits(x) + offset) >> DK_MANTISSA_BITS;
    const lane n = dk_bits_lane(biased + dk_lane_bits(lane_splat(DK_ROUNDER))) - (DK_ROUNDER + DK_EXPONENT_BIAS);
    const lane m = dk_bits_lane(dk_lane_bits(x) + dk_lane_bits(one) - (biased << DK_MANTISSA_BITS));
    const lane s = (m - one) / (m + one), square = s * s;
    lane sum = lane_splat((real)(2.0 / (2 * DK_LOG_TERMS - 1)));
    DK_UNROLL
    for (int k = DK_LOG_TERMS - 1; k > 0; k--)
        sum = lane_fma(sum, square, lane_splat((real)(2.0 / (2 * k - 1))));
    const lane outside = lane_if_less(-x, lane_splat(DK_SINGLE ? (real)1e-37 : (real)1e-307),
                                      lane_splat(-(real)INFINITY), lane_splat((real)NAN));
    return lane_if_less(zero, x, lane_axpy((real)M_LN2, n, s * sum), outside);
}

/* Near zero the closed form cancels, and the series takes over. */
DK_INLINE lane lane_tanh(lane x)
{
    const lane square = x * x;
    const lane series =
        (((square * (real)(62.0 / 2835) - (real)(17.0 / 315)) * square + (real)(2.0 / 15)) * square - (real)(1.0 / 3)) *
        square;
    return lane_if_less(square, lane_splat(DK_SINGLE ? (real)0.09 : (real)0.0016), lane_fma(x, series, x),
                        1 - 2 / (lane_exp(x + x) + 1));
}
