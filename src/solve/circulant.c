#include "solve/circulant.h"

#include "base/dense.h"
#include "base/parallel.h"

#include <string.h>

/* A block of the matrix, in a row of the first site. */
typedef struct {
    size_t row, column, offset[3];
    const double *value;
} stencil_block;

typedef struct {
    const dk_circulant *system;
    const dk_transform *transform;
    size_t size, count;
    stencil_block *stencil;
    double *constant; /* over one site, of length 1 */
    double *symbol;
    double *room; /* [worker][real or imaginary][size][size] */
} inversion;

bool dk_can_transform(const dk_lattice *lattice)
{
    bool can = lattice && dk_lattice_wraps(lattice);
    for (int axis = 0; can && axis < lattice->dim; axis++)
        can = dk_largest_prime_factor(lattice->sites[axis]) <= DK_LARGEST_RADIX;
    return can;
}

static dkdg_status read_stencil(dk_scope *work, inversion *v)
{
    const dk_matrix *k = v->system->matrix;
    const dk_lattice *lattice = v->system->lattice;
    DK_NEW(work, v->constant, v->size);
    for (size_t row = 0; row < k->block_rows; row++) {
        const size_t part = lattice->place[row];
        if (part >= lattice->parts)
            continue;
        if (v->system->constant)
            memcpy(v->constant + part * k->height, v->system->constant + row * k->height, k->height * sizeof(double));
        for (size_t b = k->start[row]; b < k->start[row + 1]; b++) {
            const size_t place = lattice->place[k->column[b]];
            DK_RESERVE(work, v->stencil, v->count + 1);
            stencil_block *block = &v->stencil[v->count++];
            *block =
                (stencil_block){part * k->height, place % lattice->parts * k->height, .value = dk_matrix_entry(k, b)};
            dk_site_index(lattice->sites, place / lattice->parts, block->offset);
        }
    }
    if (v->system->constant)
        dk_scale(v->size, 1 / sqrt(dk_dot(v->size, v->constant, v->constant)), v->constant);
    return DKDG_OK;
}

/* The sum of each block times exp(i k.offset). */
static void sum_stencil(const inversion *v, size_t pair, double *re, double *im)
{
    const dk_transform *t = v->transform;
    const size_t n = v->system->matrix->height;
    size_t wave[3];
    dk_site_index(t->length, t->wave[pair], wave);
    memset(re, 0, 2 * v->size * v->size * sizeof *re);
    for (const stencil_block *b = v->stencil; b < v->stencil + v->count; b++) {
        double cosine = 1, sine = 0;
        for (uint32_t a = 0; a < t->tables.dim; a++) {
            if (!b->offset[a])
                continue;
            const double *root = (const double *)t->tables.axis[a].roots + 2 * (wave[a] * b->offset[a] % t->length[a]);
            const double turned = cosine * root[0] + sine * root[1];
            sine = sine * root[0] - cosine * root[1];
            cosine = turned;
        }
        for (size_t i = 0; i < n; i++) {
            dk_axpy(n, cosine, b->value + i * n, re + (b->row + i) * v->size + b->column);
            dk_axpy(n, sine, b->value + i * n, im + (b->row + i) * v->size + b->column);
        }
    }
}

/* Gauss-Jordan. A Hermitian definite matrix needs no exchanges, and has real pivots. */
static void invert_hermitian(size_t n, double *restrict re, double *restrict im)
{
    for (size_t k = 0; k < n; k++) {
        double pivot_re[6 * DK_MAX_DENSE], pivot_im[6 * DK_MAX_DENSE];
        const double inverse = 1 / re[k * n + k];
        re[k * n + k] = 1;
        im[k * n + k] = 0;
        for (size_t j = 0; j < n; j++) {
            pivot_re[j] = re[k * n + j] *= inverse;
            pivot_im[j] = im[k * n + j] *= inverse;
        }
        for (size_t i = 0; i < n; i++) {
            const double a = re[i * n + k], b = im[i * n + k];
            if (i == k || (a == 0 && b == 0))
                continue;
            re[i * n + k] = im[i * n + k] = 0;
            for (size_t j = 0; j < n; j++) {
                re[i * n + j] -= a * pivot_re[j] - b * pivot_im[j];
                im[i * n + j] -= a * pivot_im[j] + b * pivot_re[j];
            }
        }
    }
}

/* A becomes P A P + value c c', with P = I - c c'. */
static void set_eigenvalue(size_t n, const double *c, double value, double *a)
{
    for (size_t i = 0; i < n; i++)
        dk_axpy(n, -dk_dot(n, a + i * n, c), c, a + i * n);
    for (size_t j = 0; j < n; j++) {
        double along = -value * c[j];
        for (size_t i = 0; i < n; i++)
            along += c[i] * a[i * n + j];
        for (size_t i = 0; i < n; i++)
            a[i * n + j] -= along * c[i];
    }
}

static void invert_pair(void *context, size_t pair, size_t worker)
{
    const inversion *v = context;
    const size_t n = v->size, width = dk_symbol_width(&v->transform->tables);
    const bool constant = v->system->constant && !v->transform->wave[pair];
    double *re = v->room + worker * 2 * n * n, *im = re + n * n;
    sum_stencil(v, pair, re, im);
    if (constant)
        set_eigenvalue(n, v->constant, dk_max_abs(n * n, re), re);
    invert_hermitian(n, re, im);
    if (constant)
        set_eigenvalue(n, v->constant, v->system->constant_gain, re);
    const double divisor = 2 * (double)dk_site_count(v->transform->length);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) {
            double *entry = v->symbol + 2 * ((pair * width + i) * width + j);
            entry[0] = re[i * n + j] / divisor;
            entry[1] = im[i * n + j] / divisor;
        }
}

dkdg_status dk_invert_circulant(dk_scope *scope, const dk_circulant *system, dk_transform *transform)
{
    inversion v = {.system = system, .transform = transform, .size = transform->tables.channels};
    const size_t threads = DK_MAX(DK_MIN(system->threads, transform->tables.pairs * v.size / 4096), 1);
    DK_TRY(dk_transform_symbol(scope, transform, &v.symbol));
    DK_SCOPE(work, scope);
    DK_TRY(read_stencil(work, &v));
    DK_NEW(work, v.room, threads * 2 * v.size * v.size);
    DK_TRY(dk_parallel_polled(work, threads, transform->tables.pairs, invert_pair, &v));
    dk_scope_close(work);
    return DKDG_OK;
}
