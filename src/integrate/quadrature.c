#include "integrate/quadrature.h"

/* P_n^(alpha, 0) at x, and the polynomial before it. */
static double jacobi(int n, double alpha, double x, double *before)
{
    double p = ((alpha + 2) * x + alpha) / 2;
    *before = 1;
    for (int k = 2; k <= n; k++) {
        const double s = 2 * k + alpha;
        const double next =
            ((s - 1) * (s * (s - 2) * x + alpha * alpha) * p - 2 * (k + alpha - 1) * (k - 1) * s * *before) /
            (2 * k * (k + alpha) * (s - 2));
        *before = p;
        p = next;
    }
    return p;
}

/* Newton's method from near Chebyshev points, with the roots already found divided out. */
dk_line_rule dk_gauss(int count, int alpha)
{
    dk_line_rule rule = {.count = count};
    const double n = count, s = 2 * n + alpha;
    double roots[DK_MAX_GAUSS], total = 0;
    for (int i = 0; i < count; i++) {
        double x = -cos(M_PI * (i + 0.5) / n), slope = 1, change = 1;
        x = !alpha ? -cos(M_PI * (i + 0.75) / (n + 0.5)) : i ? (x + roots[i - 1]) / 2 : x;
        for (int iteration = 0; iteration < 50 && fabs(change) > 4e-16; iteration++) {
            double before, known = 0;
            const double p = jacobi(count, alpha, x, &before);
            slope = (n * (alpha - s * x) * p + 2 * n * (n + alpha) * before) / (s * (1 - x * x));
            for (int j = 0; j < i; j++)
                known += 1 / (x - roots[j]);
            change = p / (slope - known * p);
            x -= change;
        }
        roots[i] = x;
        rule.x[i] = (x + 1) / 2;
        rule.w[i] = 1 / ((1 - x * x) * slope * slope);
        total += rule.w[i];
    }
    for (int i = 0; i < count; i++) {
        rule.w[i] /= total;
        double product = 1;
        for (int j = 0; j < count; j++)
            product *= j == i ? 1 : rule.x[i] - rule.x[j];
        rule.barycentric[i] = 1 / product;
    }
    return rule;
}

void dk_lagrange(const dk_line_rule *nodes, double x, double *values)
{
    double before = 1, after = 1;
    for (int i = 0; i < nodes->count; i++) {
        values[i] = before * nodes->barycentric[i];
        before *= x - nodes->x[i];
    }
    for (int i = nodes->count; i-- > 0;) {
        values[i] *= after;
        after *= x - nodes->x[i];
    }
}

dk_point dk_collapse(int dim, dk_point cube)
{
    dk_point simplex = {{0}};
    double room = 1;
    for (int axis = 0; axis < dim; axis++) {
        simplex.x[axis] = room * cube.x[axis];
        room *= 1 - cube.x[axis];
    }
    return simplex;
}

/* An orbit is every point with `repeats` barycentric coordinates equal to `a`, and the others equal to each other. */
typedef struct {
    int dim, degree, count;
    struct {
        int repeats;
        double a, weight;
    } orbits[3];
} symmetric_rule;

/* The classical rules of Hammer and Stroud, Strang and Fix (6 points) and Walkington (14 points). */
static const symmetric_rule symmetric[] = {
    {2, 2, 3, {{2, 1.0 / 6, 1.0 / 3}}},
    {2,
     4,
     6,
     {{2, 0.44594849091596488632, 0.22338158967801146570}, {2, 0.09157621350977074346, 0.10995174365532186764}}},
    {3, 2, 4, {{3, 0.13819660112501051518, 0.25}}},
    {3,
     5,
     14,
     {{3, 0.31088591926330060980, 0.11268792571801585080},
      {3, 0.09273525031089122640, 0.07349304311636194954},
      {2, 0.04550370412564964949, 0.04254602077708146644}}}};

static dkdg_status allocate(dk_scope *scope, size_t count, dk_rule *rule)
{
    rule->count = count;
    DK_NEW(scope, rule->points, count);
    DK_NEW(scope, rule->weights, count);
    return DKDG_OK;
}

static dkdg_status expand(dk_scope *scope, const symmetric_rule *s, dk_rule *rule)
{
    DK_TRY(allocate(scope, (size_t)s->count, rule));
    for (size_t k = 0, q = 0; k < DK_COUNT(s->orbits) && s->orbits[k].repeats; k++) {
        const int repeats = s->orbits[k].repeats;
        const double a = s->orbits[k].a, b = (1 - repeats * a) / (s->dim + 1 - repeats);
        for (unsigned mask = 0; mask < 2u << s->dim; mask++) {
            if (__builtin_popcount(mask) != repeats)
                continue;
            for (int axis = 0; axis < s->dim; axis++)
                rule->points[q].x[axis] = mask >> axis & 1 ? a : b;
            rule->weights[q++] = s->orbits[k].weight;
        }
    }
    return DKDG_OK;
}

dkdg_status dk_simplex_rule(dk_scope *scope, int dim, int degree, dk_rule *rule)
{
    for (size_t i = 0; i < DK_COUNT(symmetric); i++)
        if (symmetric[i].dim == dim && symmetric[i].degree >= degree)
            return expand(scope, &symmetric[i], rule);
    const size_t n = (size_t)degree / 2 + 1;
    size_t count = 1;
    dk_line_rule lines[3];
    for (int axis = 0; axis < dim; axis++) {
        lines[axis] = dk_gauss((int)n, dim - 1 - axis);
        count *= n;
    }
    DK_TRY(allocate(scope, count, rule));
    for (size_t q = 0; q < count; q++) {
        dk_point cube = {{0}};
        rule->weights[q] = 1;
        for (size_t axis = 0, rest = q; axis < (size_t)dim; axis++, rest /= n) {
            cube.x[axis] = lines[axis].x[rest % n];
            rule->weights[q] *= lines[axis].w[rest % n];
        }
        rule->points[q] = dk_collapse(dim, cube);
    }
    return DKDG_OK;
}
