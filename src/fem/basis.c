#include "fem/basis.h"

/* A value, then its gradient. */
typedef struct {
    double d[4];
} jet;

static jet product(jet a, jet b)
{
    jet c = {{a.d[0] * b.d[0]}};
    for (int i = 1; i < 4; i++)
        c.d[i] = a.d[0] * b.d[i] + a.d[i] * b.d[0];
    return c;
}

static jet combine(double s, jet a, double t, jet b)
{
    for (int i = 0; i < 4; i++)
        a.d[i] = s * a.d[i] + t * b.d[i];
    return a;
}

/* q[n] = s^n P_n^(alpha, 0)((2x - s)/s), which is a polynomial, so nothing divides by s. */
static void scaled_jacobi(int highest, double alpha, jet x, jet s, jet *q)
{
    const jet t = combine(2, x, -1, s), s2 = product(s, s);
    q[0] = (jet){{1}};
    q[1] = combine((alpha + 2) / 2, t, alpha / 2, s);
    for (int n = 2; n <= highest; n++) {
        const double m = 2 * n + alpha, divisor = 2 * n * (n + alpha) * (m - 2);
        q[n] = combine((m - 1) / divisor, product(combine(m * (m - 2), t, alpha * alpha, s), q[n - 1]),
                       -2 * (n + alpha - 1) * (n - 1) * m / divisor, product(s2, q[n - 2]));
    }
}

size_t dk_basis_size(int dim, int degree)
{
    size_t size = 1;
    for (int k = 1; k <= dim; k++)
        size = size * (size_t)(degree + k) / (size_t)k;
    return size;
}

typedef struct {
    int dim, degree;
    jet x[3], room[3];                    /* room is 1 less the later coordinates */
    size_t next[DK_MAX_BASIS_DEGREE + 1]; /* [degree]: the next free place among its modes */
    double *values;
    dk_point *gradients;
} evaluation;

/* Multiplies in the factor of each axis in turn. `used` is the degree of the factors so far. */
static void descend(evaluation *e, int axis, int used, jet partial)
{
    if (axis >= DK_MIN(e->dim, 3)) {
        const size_t mode = e->next[used]++;
        e->values[mode] = partial.d[0];
        if (e->gradients)
            e->gradients[mode] = (dk_point){{partial.d[1], partial.d[2], partial.d[3]}};
        return;
    }
    jet q[DK_MAX_BASIS_DEGREE + 2];
    scaled_jacobi(e->degree - used, 2 * used + axis, e->x[axis], e->room[axis], q);
    for (int n = 0; used + n <= e->degree; n++) {
        const double norm = sqrt((2.0 * (used + n) + axis + 1) / (axis + 1));
        descend(e, axis + 1, used + n, combine(norm, product(partial, q[n]), 0, partial));
    }
}

void dk_basis_at(int dim, int degree, dk_point point, double *values, dk_point *gradients)
{
    evaluation e = {.dim = dim, .degree = degree, .values = values, .gradients = gradients};
    jet room = {{1}};
    for (int axis = dim - 1; axis >= 0; axis--) {
        e.x[axis].d[0] = point.x[axis];
        e.x[axis].d[axis + 1] = 1;
        e.room[axis] = room;
        room = combine(1, room, -1, e.x[axis]);
    }
    for (int k = 1; k <= degree; k++)
        e.next[k] = dk_basis_size(dim, k - 1);
    descend(&e, 0, 0, (jet){{1}});
}

dkdg_status dk_basis_table(dk_scope *scope, int dim, int degree, size_t count, const dk_point *points, double **table)
{
    const size_t modes = dk_basis_size(dim, degree);
    DK_NEW(scope, *table, count * modes);
    for (size_t q = 0; q < count; q++)
        dk_basis_at(dim, degree, points[q], *table + q * modes, NULL);
    return DKDG_OK;
}

dkdg_status dk_lagrange_nodes(dk_scope *scope, int dim, int degree, dk_point **nodes)
{
    DK_NEW(scope, *nodes, dk_basis_size(dim, degree));
    dk_point *next = *nodes;
    const double p = degree;
    for (int k = 0; k <= (dim > 2 ? degree : 0); k++)
        for (int j = 0; j <= (dim > 1 ? degree - k : 0); j++)
            for (int i = 0; i <= degree - j - k; i++)
                *next++ = (dk_point){{i / p, j / p, k / p}};
    return DKDG_OK;
}
