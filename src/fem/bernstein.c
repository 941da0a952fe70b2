#include "fem/bernstein.h"

#include "base/dense.h"

typedef struct {
    const dk_space *space;
    int order;       /* of the lattice on which the coefficients sit */
    double *inverse; /* takes values at the Lagrange nodes to coefficients */
    double *values;  /* [node][mode] */
    bool *filled;    /* [place in the lattice's cube] */
    double *table;
    size_t count;
} builder;

/* The polynomial that belongs to a Lagrange node. */
static double bernstein(int degree, dk_point node, dk_point at)
{
    double value = 1, rest = 1;
    int left = degree;
    for (int axis = 0; axis < 3; axis++) {
        for (int k = 1; k <= lround(degree * node.x[axis]); k++)
            value *= at.x[axis] * left-- / k;
        rest -= at.x[axis];
    }
    return value * pow(rest, left);
}

/* Parts that meet have the same coefficients there. */
static void add_part(builder *b, const dk_patch *part)
{
    const dk_space *space = b->space;
    const size_t n = space->modes;
    for (size_t i = 0; i < n; i++)
        dk_basis_at(space->dim, space->degree, dk_patch_at(part, space->nodes[i]), b->values + i * n, NULL);
    for (size_t i = 0; i < n; i++) {
        long place = 0;
        for (int axis = 0; axis < 3; axis++)
            place = place * (b->order + 1) + lround(b->order * dk_patch_at(part, space->nodes[i]).x[axis]);
        if (!b->filled[place])
            dk_gemm(1, n, n, 1, b->inverse + i * n, b->values, b->table + b->count++ * n);
        b->filled[place] = true;
    }
}

/* With y_k the sum of x_k and the later coordinates, the simplex is y_0 >= y_1 >= y_2: a union of the simplices into
 * which a grid's cubes are cut. */
static void add_cube(builder *b, dk_point lower, double side)
{
    const int dim = b->space->dim;
    const dk_patch cube = dk_box_patch(lower, dk_point_add(lower, side, (dk_point){{1, 1, 1}}), (1u << dim) - 1);
    dk_patch parts[6];
    for (int k = dk_patch_simplices(&cube, parts); k-- > 0;) {
        for (int corner = 0; corner <= dim; corner++)
            for (int axis = 0; axis + 1 < dim; axis++)
                parts[k].corner[corner].x[axis] -= parts[k].corner[corner].x[axis + 1];
        if (dk_in_simplex(dk_patch_centre(&parts[k]), 0))
            add_part(b, &parts[k]);
    }
}

dkdg_status dk_bernstein_table(dk_scope *scope, const dk_space *space, size_t *count, double **table)
{
    const int cuts = space->degree == 1 ? 1 : 5 - space->dim;
    const size_t n = space->modes;
    DK_SCOPE(work, scope);
    builder b = {.space = space, .order = cuts * space->degree};
    DK_NEW(work, b.inverse, n * n);
    DK_NEW(work, b.values, n * n);
    DK_NEW(work, b.filled, (size_t)pow(b.order + 1, 3));
    DK_NEW(scope, b.table, dk_basis_size(space->dim, b.order) * n);
    for (size_t i = 0; i < n * n; i++)
        b.inverse[i] = bernstein(space->degree, space->nodes[i % n], space->nodes[i / n]);
    dk_invert(n, b.inverse);
    for (int cube = 0; cube < lround(pow(cuts, space->dim)); cube++) {
        const int place[3] = {cube % cuts, cube / cuts % cuts, cube / cuts / cuts};
        add_cube(&b, (dk_point){{(double)place[0] / cuts, (double)place[1] / cuts, (double)place[2] / cuts}},
                 1.0 / cuts);
    }
    *count = b.count;
    *table = b.table;
    dk_scope_close(work);
    return DKDG_OK;
}
