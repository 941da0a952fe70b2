/* Interval arithmetic. Ends may be infinite. Rounding is not directed: bounds.h tracks it apart. */
#pragma once

#include "base/scope.h"
#include "kernels/formula.h"

typedef struct {
    double low, high;
} dk_interval;

#define DK_ALL_REALS ((dk_interval){-INFINITY, INFINITY})

static inline dk_interval dk_only(double a)
{
    return (dk_interval){a, a};
}

static inline dk_interval dk_span(double a, double b)
{
    return a < b ? (dk_interval){a, b} : b <= a ? (dk_interval){b, a} : DK_ALL_REALS;
}

static inline dk_interval dk_hull(dk_interval a, dk_interval b)
{
    return (dk_interval){DK_MIN(a.low, b.low), DK_MAX(a.high, b.high)};
}

static inline double dk_width(dk_interval a)
{
    return a.low == a.high ? 0 : a.high - a.low;
}

/* The largest and the least absolute value. */
static inline double dk_largest(dk_interval a)
{
    return DK_MAX(-a.low, a.high);
}

static inline double dk_least(dk_interval a)
{
    return a.low > 0 ? a.low : a.high < 0 ? -a.high : 0;
}

/* A product in which zero wins over infinity. */
static inline double dk_times(double a, double b)
{
    return a == 0 || b == 0 ? 0 : a * b;
}

static inline dk_interval dk_interval_add(dk_interval a, dk_interval b)
{
    return dk_span(a.low + b.low, a.high + b.high);
}

static inline dk_interval dk_interval_scale(double factor, dk_interval a)
{
    return dk_span(dk_times(factor, a.low), dk_times(factor, a.high));
}

static inline dk_interval dk_interval_multiply(dk_interval a, dk_interval b)
{
    return a.low == a.high ? dk_interval_scale(a.low, b)
                           : dk_hull(dk_interval_scale(a.low, b), dk_interval_scale(a.high, b));
}

/* The range of an instruction that is smooth where it is defined, over the part of its operands where it is; and the
 * ranges of its partial derivatives. */
dk_interval dk_interval_apply(const dk_instruction *instruction, dk_interval a, dk_interval b, dk_interval partial[2]);
