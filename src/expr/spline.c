#include "expr/spline.h"

#include <string.h>

/* A line is continued by MARGIN samples, over which the filter's pole dies out. */
enum { GHOSTS = 2, MARGIN = 36 };
#define POLE (-0.2679491924311227) /* sqrt(3) - 2 */

static dkdg_status wrap(dk_scope *scope, const dk_spline *spline, dk_expr *expr)
{
    dk_instruction *code;
    DK_NEW(scope, code, 4);
    for (int axis = 0; axis < 3; axis++)
        code[axis] =
            (dk_instruction){.op = axis < spline->samples->dim ? DK_OP_VARIABLE : DK_OP_CONSTANT, .index = axis};
    code[3] = (dk_instruction){.op = DK_OP_SPLINE, .spline = spline};
    return dk_expr_of_code(scope, code, 4, expr);
}

dkdg_status dk_expr_of_samples(dk_scope *scope, const dk_samples *samples, dk_expr *expr)
{
    dk_spline *spline;
    DK_NEW(scope, spline, 1);
    spline->samples = samples;
    return wrap(scope, spline, expr);
}

const dk_samples *dk_samples_of(const dk_expr *expr)
{
    return expr->length == 4 && expr->code[3].op == DK_OP_SPLINE ? expr->code[3].spline->samples : NULL;
}

/* ---- Fitting */

/* Beyond a wall, by the cubic through the last four samples. */
static void continue_line(size_t n, bool periodic, double *f)
{
    static const double weights[3][4] = {{2, -1}, {3, -3, 1}, {4, -6, 4, -1}};
    const ptrdiff_t count = (ptrdiff_t)n, used = DK_MIN(count, 4);
    for (ptrdiff_t before = -1, after = count; before >= -MARGIN; before--, after++) {
        f[before] = periodic ? f[before + count] : 0;
        f[after] = periodic ? f[after - count] : 0;
        for (ptrdiff_t k = 0; k < used && !periodic; k++) {
            f[before] += weights[used - 2][k] * f[before + 1 + k];
            f[after] += weights[used - 2][k] * f[after - 1 - k];
        }
    }
}

/* Solves c[i - 1] + 4 c[i] + c[i + 1] = 6 f[i]. */
static void filter(size_t length, const double *f, double *c)
{
    c[0] = f[0];
    for (size_t i = 1; i < length; i++)
        c[i] = f[i] + POLE * c[i - 1];
    for (size_t i = length - 1; i-- > 0;)
        c[i] += POLE * c[i + 1];
    for (size_t i = 0; i < length; i++)
        c[i] *= (1 - POLE) * (1 - POLE);
}

/* That equation has each sample give (c[j] - c[i])/6 to its neighbour j. Here none gives more than it has. */
static void limit(size_t length, double *f, double *c, double *shares)
{
    for (size_t i = 1; i + 1 < length; i++) {
        const double given = (fmax(c[i - 1] - c[i], 0) + fmax(c[i + 1] - c[i], 0)) / 6;
        shares[i] = given > fmax(f[i], 0) ? fmax(f[i], 0) / given : 1;
    }
    for (size_t i = 1; i + 2 < length; i++) {
        const double flux = (c[i + 1] - c[i]) / 6 * shares[c[i + 1] > c[i] ? i : i + 1];
        f[i] -= flux;
        f[i + 1] += flux;
    }
    for (size_t i = 0; i < length; i++)
        c[i] = fmax(f[i], 0);
}

/* Turns the values along one axis into coefficients, in a new array. */
static dkdg_status fit_axis(dk_scope *scope, dk_scope *work, int axis, bool limited, dk_spline *s)
{
    const size_t n = s->shape[axis], wide = n + 2 * (size_t)GHOSTS, length = n + 2 * (size_t)MARGIN;
    size_t outer = 1, inner = 1;
    for (int other = 0; other < 3; other++)
        *(other < axis ? &outer : &inner) *= other == axis ? 1 : s->shape[other];
    double *fitted, *f;
    DK_NEW(scope, fitted, outer * wide * inner);
    DK_NEW(work, f, 3 * length);
    for (size_t line = 0; line < outer * inner; line++) {
        double *c = f + length;
        for (size_t i = 0; i < n; i++)
            f[MARGIN + i] = s->coefficients[(line / inner * n + i) * inner + line % inner];
        continue_line(n, s->box.periodic[axis], f + MARGIN);
        filter(length, f, c);
        if (limited)
            limit(length, f, c, c + length);
        for (size_t i = 0; i < wide; i++)
            fitted[(line / inner * wide + i) * inner + line % inner] = c[MARGIN - GHOSTS + i];
        DK_TRY(dk_poll_round(work, line));
    }
    s->coefficients = fitted;
    s->shape[axis] = wide;
    return DKDG_OK;
}

static dkdg_status fit(dk_scope *scope, bool limited, dk_spline *s)
{
    DK_SCOPE(work, scope);
    s->coefficients = s->samples->values;
    memcpy(s->shape, s->samples->shape, sizeof s->shape);
    int last = 2;
    while (last >= 0 && s->shape[last] == 1)
        last--;
    for (int axis = 0; axis <= last; axis++)
        if (s->shape[axis] > 1)
            DK_TRY(fit_axis(axis == last ? scope : work, work, axis, limited, s));
    dk_scope_close(work);
    return DKDG_OK;
}

/* De Boor's algorithm at a wall, which is half way along the first piece: the coefficients of what lies inside. */
static void cut_at_wall(double *c, ptrdiff_t h)
{
    const double outer = (c[0] + 5 * c[h]) / 6, middle = (c[h] + c[2 * h]) / 2, inner = (5 * c[2 * h] + c[3 * h]) / 6;
    c[0] = (outer + 6 * middle + inner) / 8;
    c[h] = (3 * middle + inner) / 4;
    c[2 * h] = inner;
}

static dkdg_status may_be_negative(dk_scope *scope, const dk_spline *s, bool *negative)
{
    const size_t count = s->shape[0] * s->shape[1] * s->shape[2];
    DK_SCOPE(work, scope);
    double *c, low = 0, high = 0;
    DK_GET(work, c, dk_duplicate(work, s->coefficients, count, sizeof *c));
    size_t outer = 1;
    for (size_t axis = 0; axis < 3; outer *= s->shape[axis++]) {
        const size_t n = s->shape[axis], inner = (axis < 1 ? s->shape[1] : 1) * (axis < 2 ? s->shape[2] : 1);
        for (size_t o = 0; o < outer && n > 1 && !s->box.periodic[axis]; o++)
            for (size_t i = 0; i < inner; i++) {
                double *first = c + o * n * inner + i;
                cut_at_wall(first, (ptrdiff_t)inner);
                cut_at_wall(first + (n - 1) * inner, -(ptrdiff_t)inner);
            }
    }
    for (size_t i = 0; i < count; i++) {
        low = DK_MIN(low, c[i]);
        high = DK_MAX(high, c[i]);
    }
    *negative = low < -1e-13 * high;
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_fit_spline(dk_scope *scope, const dk_grid_box *box, bool density, dk_expr *expr)
{
    const dk_samples *samples = dk_samples_of(expr);
    if (!samples)
        return DKDG_OK;
    DK_SCOPE(attempt, scope);
    dk_spline *s;
    bool negative = false;
    DK_NEW(scope, s, 1);
    *s = (dk_spline){.samples = samples, .box = *box};
    DK_TRY(fit(attempt, false, s));
    if (density)
        DK_TRY(may_be_negative(attempt, s, &negative));
    if (negative) {
        dk_scope_close(attempt);
        DK_TRY(fit(scope, true, s));
    }
    return wrap(scope, s, expr);
}

/* ---- Evaluating */

static double per_length(const dk_spline *s, int axis)
{
    return (double)s->samples->shape[axis] / s->box.size.x[axis];
}

/* In samples, from the first one's centre. Outside the box, it is that of the nearest image or wall. */
static double place_of(const dk_spline *s, int axis, double x)
{
    const double share = (x - s->box.lower.x[axis]) / s->box.size.x[axis];
    return fmin(fmax(s->box.periodic[axis] ? share - floor(share) : share, 0), 1) * (double)s->samples->shape[axis] -
           0.5;
}

static size_t first_coefficient(double place)
{
    return (size_t)(floor(place) + GHOSTS - 1);
}

double dk_spline_at(const dk_spline *s, dk_point point, int derivative)
{
    double weights[3][4], sum = 0;
    size_t first[3] = {0, 0, 0}, count[3];
    for (int axis = 0; axis < 3; axis++) {
        count[axis] = s->shape[axis] > 1 ? 4 : 1;
        weights[axis][0] = axis != derivative;
        if (count[axis] == 1)
            continue;
        const double place = place_of(s, axis, point.x[axis]), t = place - floor(place), u = 1 - t,
                     rate = per_length(s, axis);
        const double values[4] = {u * u * u / 6, 2.0 / 3 - t * t * (1 - t / 2), 2.0 / 3 - u * u * (1 - u / 2),
                                  t * t * t / 6},
                     slopes[4] = {-rate * u * u / 2, rate * t * (1.5 * t - 2), rate * u * (2 - 1.5 * u),
                                  rate * t * t / 2};
        memcpy(weights[axis], axis == derivative ? slopes : values, sizeof values);
        first[axis] = first_coefficient(place);
    }
    for (size_t i = 0; i < count[0]; i++)
        for (size_t j = 0; j < count[1]; j++) {
            const double *c = s->coefficients + ((first[0] + i) * s->shape[1] + first[1] + j) * s->shape[2] + first[2];
            double line = 0;
            for (size_t k = 0; k < count[2]; k++)
                line += weights[2][k] * c[k];
            sum += weights[0][i] * weights[1][j] * line;
        }
    return sum;
}

/* The coefficients [first, last) that act between two places. Returns how many samples those are apart. */
static double find_window(const dk_spline *s, int axis, double from, double to, size_t *first, size_t *last)
{
    const double hair = 1e-9 * (to - from), span = fmin((to - from) * per_length(s, axis), (double)s->shape[axis]);
    const double low = place_of(s, axis, from + hair), high = place_of(s, axis, to - hair);
    const bool wraps = s->box.periodic[axis] && !(high - low > span - 1);
    *first = wraps ? 0 : first_coefficient(low);
    *last = wraps ? s->shape[axis] : first_coefficient(fmax(low, high)) + 4;
    return span;
}

/* A spline is a mean of its coefficients, and its slope one of their differences. */
dk_spline_bounds dk_bound_spline(const dk_spline *s, dk_point from, dk_point to)
{
    const size_t strides[3] = {s->shape[1] * s->shape[2], s->shape[2], 1};
    dk_spline_bounds b = {.low = INFINITY, .high = -INFINITY};
    size_t first[3] = {0, 0, 0}, last[3] = {1, 1, 1}, at[3];
    for (int axis = 0; axis < 3; axis++)
        if (s->shape[axis] > 1) {
            b.span = fmax(b.span, find_window(s, axis, from.x[axis], to.x[axis], &first[axis], &last[axis]));
            b.greatest_slope.x[axis] = -(b.least_slope.x[axis] = INFINITY);
        }
    for (at[0] = first[0]; at[0] < last[0]; at[0]++)
        for (at[1] = first[1]; at[1] < last[1]; at[1]++)
            for (at[2] = first[2]; at[2] < last[2]; at[2]++) {
                const double *c = s->coefficients + at[0] * strides[0] + at[1] * strides[1] + at[2];
                b.low = DK_MIN(b.low, *c);
                b.high = DK_MAX(b.high, *c);
                for (int axis = 0; axis < 3; axis++) {
                    const size_t h = strides[axis], ahead = last[axis] - at[axis];
                    if (ahead < 2)
                        continue;
                    const double slope = (c[h] - *c) * per_length(s, axis),
                                 fourth = ahead < 5 ? 0 : fabs(*c - 4 * c[h] + 6 * c[2 * h] - 4 * c[3 * h] + c[4 * h]);
                    b.least_slope.x[axis] = DK_MIN(b.least_slope.x[axis], slope);
                    b.greatest_slope.x[axis] = DK_MAX(b.greatest_slope.x[axis], slope);
                    b.roughness +=
                        fourth / (double)((last[0] - first[0]) * (last[1] - first[1]) * (last[2] - first[2]));
                }
            }
    return b;
}
