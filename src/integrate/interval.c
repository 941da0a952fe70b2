#include "integrate/interval.h"

static dk_interval clamped(dk_interval a, double low, double high)
{
    return (dk_interval){fmin(fmax(a.low, low), high), fmin(fmax(a.high, low), high)};
}

static dk_interval monotone(double (*function)(double), dk_interval a)
{
    return dk_span(function(a.low), function(a.high));
}

static dk_interval size_of(dk_interval a)
{
    return (dk_interval){dk_least(a), dk_largest(a)};
}

static dk_interval inverse(dk_interval a)
{
    if (a.low < 0 && a.high > 0)
        return DK_ALL_REALS;
    return (dk_interval){a.high == 0 ? -INFINITY : 1 / a.high, a.low == 0 ? INFINITY : 1 / a.low};
}

static dk_interval power(dk_interval a, double exponent)
{
    if (exponent < 0)
        return inverse(power(a, -exponent));
    if (exponent == 1)
        return a;
    if (exponent == 2)
        return (dk_interval){dk_least(a) * dk_least(a), dk_largest(a) * dk_largest(a)};
    a = exponent != floor(exponent) ? clamped(a, 0, INFINITY) : fmod(exponent, 2) == 0 ? size_of(a) : a;
    return dk_span(pow(a.low, exponent), pow(a.high, exponent));
}

/* Whether place + k period lies in a, for a whole k. */
static bool meets(dk_interval a, double place, double period)
{
    return floor((a.high - place) / period) >= ceil((a.low - place) / period);
}

/* Of sine or cosine, which is 1 at `peak`. */
static dk_interval wave(double (*function)(double), double peak, dk_interval a)
{
    if (!(dk_width(a) < 2 * M_PI) || !isfinite(a.low))
        return (dk_interval){-1, 1};
    const dk_interval ends = monotone(function, a);
    return (dk_interval){meets(a, peak + M_PI, 2 * M_PI) ? -1 : ends.low, meets(a, peak, 2 * M_PI) ? 1 : ends.high};
}

/* 1 + sign a^2 */
static dk_interval one_and_square(double sign, dk_interval a)
{
    return dk_interval_add(dk_only(1), dk_interval_scale(sign, power(a, 2)));
}

static dk_interval constant_power(dk_interval a, double exponent, dk_interval partial[2])
{
    partial[0] = dk_interval_scale(exponent, power(a, exponent - 1));
    return power(a, exponent);
}

static dk_interval general_power(dk_interval a, dk_interval b, dk_interval partial[2])
{
    if (a.low < 0)
        return partial[0] = partial[1] = DK_ALL_REALS;
    const dk_interval logarithm = monotone(log, a), f = monotone(exp, dk_interval_multiply(b, logarithm));
    partial[0] = dk_interval_multiply(f, dk_interval_multiply(b, inverse(a)));
    partial[1] = dk_interval_multiply(f, logarithm);
    return f;
}

static dk_interval logarithm(double scale, dk_interval a, dk_interval partial[2])
{
    a = clamped(a, 0, INFINITY);
    partial[0] = dk_interval_scale(scale, inverse(a));
    return dk_interval_scale(scale, monotone(log, a));
}

/* Away from the cut along the negative x axis, the extremes are at corners. */
static dk_interval angle(dk_interval y, dk_interval x, dk_interval partial[2])
{
    const dk_interval reach = inverse(dk_interval_add(power(y, 2), power(x, 2)));
    partial[0] = dk_interval_multiply(x, reach);
    partial[1] = dk_interval_scale(-1, dk_interval_multiply(y, reach));
    if (x.low <= 0 && dk_least(y) == 0)
        return (dk_interval){-M_PI, M_PI};
    return dk_hull(dk_span(atan2(y.low, x.low), atan2(y.low, x.high)),
                   dk_span(atan2(y.high, x.low), atan2(y.high, x.high)));
}

dk_interval dk_interval_apply(const dk_instruction *instruction, dk_interval a, dk_interval b, dk_interval partial[2])
{
    dk_interval f;
    partial[0] = partial[1] = dk_only(1);
    switch (instruction->op) {
    case DK_OP_NEGATE:
        partial[0] = dk_only(-1);
        return dk_interval_scale(-1, a);
    case DK_OP_ADD:
        return dk_interval_add(a, b);
    case DK_OP_SUBTRACT:
        partial[1] = dk_only(-1);
        return dk_interval_add(a, dk_interval_scale(-1, b));
    case DK_OP_MULTIPLY:
        partial[0] = b;
        partial[1] = a;
        return dk_interval_multiply(a, b);
    case DK_OP_DIVIDE:
        partial[0] = inverse(b);
        f = dk_interval_multiply(partial[0], a);
        partial[1] = dk_interval_scale(-1, dk_interval_multiply(partial[0], f));
        return f;
    case DK_OP_INTEGER_POWER:
        return constant_power(a, instruction->index, partial);
    case DK_OP_FRACTIONAL_POWER:
        return constant_power(a, instruction->constant, partial);
    case DK_OP_POWER:
        return b.low == b.high ? constant_power(a, b.low, partial) : general_power(a, b, partial);
    case DK_OP_SQRT:
        f = monotone(sqrt, clamped(a, 0, INFINITY));
        partial[0] = dk_interval_scale(0.5, inverse(f));
        return f;
    case DK_OP_EXP:
        return partial[0] = monotone(exp, a);
    case DK_OP_LOG:
    case DK_OP_LOG10:
    case DK_OP_LOG2:
        return logarithm(instruction->op == DK_OP_LOG    ? 1
                         : instruction->op == DK_OP_LOG2 ? M_LOG2E
                                                         : M_LOG10E,
                         a, partial);
    case DK_OP_SIN:
        partial[0] = wave(cos, 0, a);
        return wave(sin, M_PI_2, a);
    case DK_OP_COS:
        partial[0] = dk_interval_scale(-1, wave(sin, M_PI_2, a));
        return wave(cos, 0, a);
    case DK_OP_TAN:
        f = meets(a, M_PI_2, M_PI) ? DK_ALL_REALS : monotone(tan, a);
        partial[0] = one_and_square(1, f);
        return f;
    case DK_OP_ASIN:
    case DK_OP_ACOS:
        a = clamped(a, -1, 1);
        partial[0] = dk_interval_scale(instruction->op == DK_OP_ASIN ? 1 : -1, power(one_and_square(-1, a), -0.5));
        return monotone(instruction->op == DK_OP_ASIN ? asin : acos, a);
    case DK_OP_ATAN:
        partial[0] = inverse(one_and_square(1, a));
        return monotone(atan, a);
    case DK_OP_ATAN2:
        return angle(a, b, partial);
    case DK_OP_SINH:
        partial[0] = monotone(cosh, size_of(a));
        return monotone(sinh, a);
    case DK_OP_COSH:
        partial[0] = monotone(sinh, a);
        return monotone(cosh, size_of(a));
    case DK_OP_TANH:
        f = monotone(tanh, a);
        partial[0] = one_and_square(-1, f);
        return f;
    case DK_OP_ERF:
        partial[0] = dk_interval_scale(M_2_SQRTPI, monotone(exp, dk_interval_scale(-1, power(a, 2))));
        return monotone(erf, a);
    default:
        return partial[0] = partial[1] = DK_ALL_REALS;
    }
}
