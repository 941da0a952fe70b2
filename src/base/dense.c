#include "base/dense.h"

#include <math.h>
#include <stdint.h>

static void swap(double *a, double *b)
{
    const double kept = *a;
    *a = *b;
    *b = kept;
}

/* Gauss-Jordan elimination with row pivoting. */
static inline __attribute__((always_inline)) double invert(size_t n, double *a)
{
    size_t pivot_row[DK_MAX_DENSE];
    double determinant = 1;
    for (size_t k = 0; k < n; k++) {
        size_t best = k;
        for (size_t i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) > fabs(a[best * n + k]))
                best = i;
        pivot_row[k] = best;
        for (size_t j = 0; j < n; j++)
            swap(&a[k * n + j], &a[best * n + j]);
        const double pivot = a[k * n + k];
        if (pivot == 0 || !isfinite(pivot))
            return 0;
        determinant *= best == k ? pivot : -pivot;
        a[k * n + k] = 1;
        dk_scale(n, 1 / pivot, a + k * n);
        for (size_t i = 0; i < n; i++) {
            if (i == k)
                continue;
            const double factor = a[i * n + k];
            a[i * n + k] = 0;
            dk_axpy(n, -factor, a + k * n, a + i * n);
        }
    }
    for (size_t k = n; k-- > 0;)
        for (size_t i = 0; i < n; i++)
            swap(&a[i * n + k], &a[i * n + pivot_row[k]]);
    return determinant;
}

/* The output function of Vigna's SplitMix64. */
/* Every cell's map is 3 by 3. */
double dk_invert(size_t n, double *a)
{
    return n == 3 ? invert(3, a) : invert(n, a);
}

double dk_scrambled(size_t index)
{
    uint64_t z = (index + 1) * UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return ((double)((z ^ z >> 31) >> 12) + 0.5) * 0x1p-52;
}
