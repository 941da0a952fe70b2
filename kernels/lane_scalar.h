/* Lanes of one path: a GPU thread, or the host's noise-free path. See lane.h. */
#pragma once

typedef real lane;
typedef real_bits lane_bits;
typedef float floats;
typedef int32_t words;

enum { DK_WIDTH = 1, DK_LANES = 1, DK_REGISTERS = 32, DK_FLOATS = 1 };

#define lane_get(x, i) (x)
#define lane_hold(x) (x)

DK_INLINE lane lane_splat(real a)
{
    return a;
}

DK_INLINE lane lane_fma(lane a, lane b, lane c)
{
#if !defined(DK_DEVICE) && !defined(FP_FAST_FMA)
    return a * b + c;
#elif DK_SINGLE
    return fmaf(a, b, c);
#else
    return fma(a, b, c);
#endif
}

DK_INLINE lane lane_sqrt(lane a)
{
#if DK_SINGLE
    return sqrtf(a);
#else
    return sqrt(a);
#endif
}

/* a < b ? yes : no */
DK_INLINE lane lane_if_less(lane a, lane b, lane yes, lane no)
{
    return a < b ? yes : no;
}

DK_INLINE bool lane_any_less(lane a, lane b)
{
    return a < b;
}

DK_INLINE lane lane_max(lane a, lane b)
{
    return a > b ? a : b;
}

DK_INLINE lane lane_min(lane a, lane b)
{
    return a < b ? a : b;
}

DK_INLINE floats floats_splat(float a)
{
    return a;
}

DK_INLINE floats floats_fma(floats a, floats b, floats c)
{
    return fmaf(a, b, c);
}

DK_INLINE floats floats_sqrt(floats a)
{
    return sqrtf(a);
}

DK_INLINE floats floats_convert(words a)
{
    return (float)a;
}

DK_INLINE void floats_store(lane *to, floats a)
{
    *to = (real)a;
}
