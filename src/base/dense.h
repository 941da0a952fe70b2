/* Small dense linear algebra, row-major. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

enum { DK_MAX_DENSE = 128 };

/* Inverts in place, for n <= DK_MAX_DENSE. Returns the determinant; 0 means singular or not finite. */
double dk_invert(size_t n, double *a);

static inline double dk_dot(size_t n, const double *x, const double *y)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

/* y += a x */
static inline void dk_axpy(size_t n, double a, const double *x, double *y)
{
    for (size_t i = 0; i < n; i++)
        y[i] += a * x[i];
}

/* y = A x, for A of m by n */
static inline void dk_gemv(size_t m, size_t n, const double *a, const double *x, double *y)
{
    for (size_t i = 0; i < m; i++)
        y[i] = dk_dot(n, a + i * n, x);
}

/* C += scale A B, for A of m by k and B of k by n */
static inline void dk_gemm(size_t m, size_t k, size_t n, double scale, const double *a, const double *b, double *c)
{
    for (size_t i = 0; i < m; i++)
        for (size_t l = 0; l < k; l++)
            dk_axpy(n, scale * a[i * k + l], b + l * n, c + i * n);
}

/* C += scale x y', for C of m by n */
static inline void dk_outer(size_t m, size_t n, double scale, const double *x, const double *y, double *c)
{
    dk_gemm(m, 1, n, scale, x, y, c);
}

static inline void dk_scale(size_t n, double a, double *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] *= a;
}

/* NaN if any entry is. */
static inline double dk_max_abs(size_t n, const double *x)
{
    double largest = 0;
    bool any_nan = false;
    for (size_t i = 0; i < n; i++) {
        largest = fabs(x[i]) > largest ? fabs(x[i]) : largest;
        any_nan |= isnan(x[i]);
    }
    return any_nan ? NAN : largest;
}

static inline size_t dk_largest_at(size_t count, const double *values)
{
    size_t best = 0;
    for (size_t i = 1; i < count; i++)
        best = fabs(values[i]) > fabs(values[best]) ? i : best;
    return best;
}

/* A fixed, well-scrambled number in (0, 1) for each index: for probe vectors, not for Monte Carlo. */
double dk_scrambled(size_t index);
