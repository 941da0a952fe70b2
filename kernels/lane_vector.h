/* Lanes as GCC and Clang vectors. See lane.h.
 *
 * A tile's row is 128 bytes on every CPU, so a path sits in the same place whichever vector unit runs it. x86 gets
 * intrinsics where the compiler would not find the instruction; everything else, NEON included, gets plain loops. */
#pragma once

typedef real lane __attribute__((vector_size(DK_VECTOR_BYTES)));
typedef real_bits lane_bits __attribute__((vector_size(DK_VECTOR_BYTES)));
typedef float floats __attribute__((vector_size(DK_VECTOR_BYTES)));
typedef int32_t words __attribute__((vector_size(DK_VECTOR_BYTES)));
typedef uint64_t wide_words __attribute__((vector_size(DK_VECTOR_BYTES)));

enum { DK_WIDTH = DK_VECTOR_BYTES / sizeof(real), DK_LANES = 128 / DK_VECTOR_BYTES, DK_FLOATS = DK_VECTOR_BYTES / 4 };

#if defined(__x86_64__) && !defined(DK_PORTABLE)
#include <immintrin.h>
#define DK_X86 1
#if DK_VECTOR_BYTES == 64
#define X86(name) _mm512_##name
typedef __m512i x86_integers;
#elif DK_VECTOR_BYTES == 32
#define X86(name) _mm256_##name
typedef __m256i x86_integers;
#else
#define X86(name) _mm_##name
typedef __m128i x86_integers;
#endif
#if DK_SINGLE
#define X86_REAL(name) X86(name##_ps)
#else
#define X86_REAL(name) X86(name##_pd)
#endif
#else
#define DK_X86 0
#endif

enum { DK_REGISTERS = DK_X86 && DK_VECTOR_BYTES < 64 ? 16 : 32 };

#define lane_get(x, i) ((x)[i])

DK_INLINE lane lane_splat(real a)
{
    return a - (lane){0}; /* subtracting, unlike adding, keeps -0 and so compiles to a bare broadcast */
}

/* Puts a value in a register. GCC would rather load it again for each use, and loads are the scarcer. */
DK_INLINE lane lane_hold(lane a)
{
#if DK_X86
    __asm__("" : "+v"(a));
#endif
    return a;
}

DK_INLINE lane lane_fma(lane a, lane b, lane c)
{
#if DK_X86 && defined(__FMA__)
    return X86_REAL(fmadd)(a, b, c);
#elif defined(FP_FAST_FMA)
    for (int i = 0; i < DK_WIDTH; i++)
        c[i] = DK_SINGLE ? (real)fmaf((float)a[i], (float)b[i], (float)c[i]) : (real)fma(a[i], b[i], c[i]);
    return c;
#else
    return a * b + c;
#endif
}

DK_INLINE lane lane_sqrt(lane a)
{
#if DK_X86
    return X86_REAL(sqrt)(a);
#else
    for (int i = 0; i < DK_WIDTH; i++)
        a[i] = DK_SINGLE ? (real)sqrtf((float)a[i]) : (real)sqrt(a[i]);
    return a;
#endif
}

/* a < b ? yes : no */
DK_INLINE lane lane_if_less(lane a, lane b, lane yes, lane no)
{
    const lane_bits less = (lane_bits)(a < b);
    return (lane)(((lane_bits)yes & less) | ((lane_bits)no & ~less));
}

/* Whether a < b for any path. */
DK_INLINE bool lane_any_less(lane a, lane b)
{
#if DK_X86 && DK_VECTOR_BYTES < 64
    return X86_REAL(movemask)((lane)(a < b));
#elif DK_X86
    return _mm512_test_epi32_mask((x86_integers)(a < b), (x86_integers)(a < b));
#else
    bool any = false;
    for (int i = 0; i < DK_WIDTH; i++)
        any |= a[i] < b[i];
    return any;
#endif
}

/* a > b ? a : b, so b where either is NaN */
DK_INLINE lane lane_max(lane a, lane b)
{
#if DK_X86
    return X86_REAL(max)(a, b);
#else
    return lane_if_less(b, a, a, b);
#endif
}

DK_INLINE lane lane_min(lane a, lane b)
{
#if DK_X86
    return X86_REAL(min)(a, b);
#else
    return lane_if_less(a, b, a, b);
#endif
}

DK_INLINE floats floats_splat(float a)
{
    return a - (floats){0};
}

DK_INLINE floats floats_fma(floats a, floats b, floats c)
{
#if DK_X86 && defined(__FMA__)
    return X86(fmadd_ps)(a, b, c);
#elif defined(FP_FAST_FMAF)
    for (int i = 0; i < DK_FLOATS; i++)
        c[i] = fmaf(a[i], b[i], c[i]);
    return c;
#else
    /* The product is exact in double. Rounding twice moves the last bit about once in 2^29 times. */
    for (int i = 0; i < DK_FLOATS; i++)
        c[i] = (float)((double)a[i] * (double)b[i] + (double)c[i]);
    return c;
#endif
}

DK_INLINE floats floats_sqrt(floats a)
{
#if DK_X86
    return X86(sqrt_ps)(a);
#else
    for (int i = 0; i < DK_FLOATS; i++)
        a[i] = sqrtf(a[i]);
    return a;
#endif
}

DK_INLINE floats floats_convert(words a)
{
    return __builtin_convertvector(a, floats);
}

/* Fills one lane in single precision, and two in double. */
DK_INLINE void floats_store(lane *to, floats a)
{
#if DK_SINGLE
    *to = a;
#elif DK_X86 && DK_VECTOR_BYTES == 32
    to[0] = _mm256_cvtps_pd(_mm256_castps256_ps128(a));
    to[1] = _mm256_cvtps_pd(_mm256_extractf128_ps(a, 1));
#else
    typedef double both __attribute__((vector_size(2 * DK_VECTOR_BYTES)));
    const both wide = __builtin_convertvector(a, both);
    memcpy(to, &wide, sizeof wide);
#endif
}

/* The full products of the low halves. */
DK_INLINE wide_words wide_multiply(wide_words a, uint32_t b)
{
#if DK_X86
    return (wide_words)X86(mul_epu32)((x86_integers)a, (x86_integers)(b + (wide_words){0}));
#else
    return (a & UINT32_MAX) * b;
#endif
}

/* The low halves, within each 16 bytes those of a and then those of b. */
DK_INLINE words wide_pack(wide_words a, wide_words b)
{
#if DK_X86
    return (words)X86(shuffle_ps)((floats)a, (floats)b, 0x88);
#else
    words packed;
    for (int i = 0; i < DK_FLOATS; i++)
        packed[i] = (int32_t)(i & 2 ? b : a)[i / 4 * 2 + i % 2];
    return packed;
#endif
}
