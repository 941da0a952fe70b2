#include "solve/factor.h"

#include "base/dense.h"
#include "solve/branches.h"
#include "solve/dissection.h"

#include <stdlib.h>
#include <string.h>

/* Rows are eliminated one strip at a time, against the finished strips above them. */
typedef struct {
    size_t height, strip;
    bool carry;
    uint32_t *order, *turn; /* [turn]: the strip eliminated then; and its inverse. NULL for the matrix's order. */
    double negligible;
    double *row;    /* [column][height]: the strip being eliminated, scattered */
    bool *present;  /* [column block] */
    uint32_t *heap; /* of the column blocks that are present, least first */
    size_t heap_size;
    double *inverses; /* [strip][height][height]: D^-1, transposed */
    dk_strip_builder lower, upper;
    dk_scope *work;
    int8_t *exponents; /* [upper entry]: its values are below 2 to this power */
    double unnoticed;  /* an update this small changes nothing that is kept */
    double effort;     /* multiply-adds so far, roughly */
} elimination;

static void touch(elimination *e, uint32_t block)
{
    if (e->present[block])
        return;
    e->present[block] = true;
    size_t at = e->heap_size++;
    for (; at && e->heap[(at - 1) / 2] > block; at = (at - 1) / 2)
        e->heap[at] = e->heap[(at - 1) / 2];
    e->heap[at] = block;
}

/* Removes the least column block, and copies it out as [column][height]. */
static inline size_t take(elimination *e, size_t h, double *columns)
{
    const uint32_t least = e->heap[0], last = e->heap[--e->heap_size];
    size_t at = 0;
    for (size_t child = 1; child < e->heap_size; at = child, child = 2 * child + 1) {
        child += child + 1 < e->heap_size && e->heap[child + 1] < e->heap[child];
        if (e->heap[child] >= last)
            break;
        e->heap[at] = e->heap[child];
    }
    e->heap[at] = last;
    e->present[least] = false;
    memcpy(columns, e->row + least * h * h, h * h * sizeof *columns);
    memset(e->row + least * h * h, 0, h * h * sizeof *columns);
    return least;
}

static int8_t exponent_of(double size)
{
    return (int8_t)(size > 0x1p-120 ? (size < 0x1p120 ? ilogb(size) + 1 : 127) : -120);
}

/* A row's number once its strip has moved. */
static size_t moved(const uint32_t *strips, size_t h, size_t row)
{
    return strips ? strips[row / h] * h + row % h : row;
}

static dkdg_status order_strips(dk_scope *home, const dk_matrix *k, elimination *e)
{
    const size_t each = k->height / e->height, strips = k->block_rows * each;
    uint32_t *blocks;
    DK_NEW(e->work, blocks, k->block_rows);
    DK_NEW(e->work, e->turn, strips);
    DK_NEW(home, e->order, strips);
    DK_TRY(dk_dissect(e->work, k, blocks));
    for (uint32_t turn = 0; turn < strips; turn++) {
        e->order[turn] = (uint32_t)moved(blocks, each, turn);
        e->turn[e->order[turn]] = turn;
    }
    return DKDG_OK;
}

static dk_strips with_own_columns(const elimination *e, dk_strip_builder *triangle)
{
    for (size_t entry = 0; e->order && entry < triangle->entries; entry++)
        triangle->column[entry] = (uint32_t)moved(e->order, e->height, triangle->column[entry]);
    return dk_strips_view(triangle);
}

static void scatter(elimination *e, const dk_matrix *k)
{
    const size_t h = e->height, first = moved(e->order, h, e->strip * h);
    const size_t row = first / k->height, top = first % k->height;
    e->unnoticed = e->negligible / 16 * fabs(dk_matrix_block(k, row, row)[top * k->width + top]);
    for (size_t b = k->start[row]; b < k->start[row + 1]; b++)
        for (size_t j = 0; j < k->width; j++) {
            const size_t column = moved(e->turn, h, k->column[b] * k->width + j);
            touch(e, (uint32_t)(column / h));
            for (size_t i = 0; i < h; i++)
                e->row[column * h + i] = dk_matrix_entry(k, b)[(top + i) * k->width + j];
        }
}

/* Everything here is held transposed, as [column][height], so products read from right to left. */
DK_INLINE dkdg_status eliminate_left(size_t h, elimination *e)
{
    while (e->heap[0] < e->strip) {
        double w[DK_MAX_HEIGHT * DK_MAX_HEIGHT], multiplier[DK_MAX_HEIGHT * DK_MAX_HEIGHT];
        const size_t above = take(e, h, w), entries = e->lower.entries;
        memset(multiplier, 0, h * h * sizeof *multiplier);
        dk_gemm(h, h, h, -1, e->inverses + above * h * h, w, multiplier);
        for (size_t j = 0; j < h; j++)
            DK_TRY(dk_strips_add(&e->lower, above * h + j, multiplier + j * h, e->negligible));
        if (e->lower.entries == entries)
            continue;
        /* Most updates are products of two small numbers, and skipping them is most of the speed. */
        e->effort += (double)((e->upper.start[above + 1] - e->upper.start[above]) * h * h);
        const int8_t least = exponent_of(e->unnoticed / dk_max_abs(h * h, w));
        for (size_t u = e->upper.start[above] + h, end = e->upper.start[above + 1]; u < end; u++) {
            if (e->exponents[u] < least)
                continue;
            const size_t column = e->upper.column[u];
            double sum[DK_MAX_HEIGHT];
            if (!e->present[column / h])
                touch(e, (uint32_t)(column / h));
            memcpy(sum, e->row + column * h, h * sizeof *sum);
            dk_gemm(1, h, h, 1, e->upper.value + u * h, w, sum);
            memcpy(e->row + column * h, sum, h * sizeof *sum);
        }
    }
    dk_strips_next(&e->lower);
    return DKDG_OK;
}

static dkdg_status finish_strip(dk_scope *scope, elimination *e)
{
    const size_t h = e->height;
    double *inverse = e->inverses + e->strip * h * h, w[DK_MAX_HEIGHT * DK_MAX_HEIGHT];
    take(e, h, inverse);
    if (dk_invert(h, inverse) == 0)
        return dk_fail(scope, DKDG_ERROR_NUMERICAL,
                       "the step's matrix is singular or not finite; check the potential and the penalty");
    for (size_t j = 0; j < h; j++) {
        memcpy(w, inverse + j * h, h * sizeof *w);
        w[j] -= e->carry;
        DK_TRY(dk_strips_add(&e->upper, e->strip * h + j, w, -1));
    }
    while (e->heap_size) {
        const size_t block = take(e, h, w);
        for (size_t j = 0; j < h; j++) {
            double values[DK_MAX_HEIGHT] = {0};
            dk_gemm(1, h, h, -1, w + j * h, inverse, values);
            DK_TRY(dk_strips_add(&e->upper, block * h + j, values, e->negligible));
        }
    }
    DK_RESERVE(e->work, e->exponents, e->upper.entries);
    for (size_t u = e->upper.start[e->strip]; u < e->upper.entries; u++)
        e->exponents[u] = exponent_of(dk_max_abs(h, e->upper.value + u * h));
    dk_strips_next(&e->upper);
    return DKDG_OK;
}

dkdg_status dk_factor_build(dk_scope *scope, const dk_matrix *k, const dk_factor_options *options, dk_factor *factor)
{
    const dk_budget budget = options->budget;
    const size_t h = (size_t)dk_strip_height(k->height), strips = dk_matrix_rows(k) / h;
    DK_SCOPE(home, scope);
    DK_SCOPE(work, home);
    elimination e = {.height = h, .carry = options->carry, .negligible = options->negligible, .work = work};
    if (options->dissected)
        DK_TRY(order_strips(home, k, &e));
    DK_NEW(work, e.row, strips * h * h);
    DK_NEW(work, e.present, strips);
    DK_NEW(work, e.heap, strips);
    DK_NEW(work, e.inverses, strips * h * h);
    DK_TRY(dk_strips_begin(home, (int)h, strips, &e.lower));
    DK_TRY(dk_strips_begin(home, (int)h, strips, &e.upper));
    *factor = (dk_factor){.carry = e.carry};
    for (; e.strip < strips; e.strip++) {
        scatter(&e, k);
        /* Constant heights let the compiler unroll the cases that large meshes use. */
        DK_TRY(h == 3   ? eliminate_left(3, &e)
               : h == 4 ? eliminate_left(4, &e)
               : h == 6 ? eliminate_left(6, &e)
                        : eliminate_left(h, &e));
        DK_TRY(finish_strip(scope, &e));
        /* The order finishes one part of the mesh after another, so early strips are, if anything, the cheaper. */
        const double share = fmax((double)(e.strip + 1) / (double)strips, 0.05);
        if ((double)((e.lower.entries + e.upper.entries) * h) > share * budget.numbers || e.effort > budget.effort) {
            dk_scope_close(home);
            return DKDG_OK;
        }
        DK_TRY(dk_poll(scope));
    }
    *factor = (dk_factor){with_own_columns(&e, &e.lower), with_own_columns(&e, &e.upper), e.carry, e.order, NULL};
    dk_scope_close(work);
    return factor->order ? DKDG_OK : dk_find_branches(home, &factor->lower, &factor->upper, &factor->branches);
}

static dkdg_status thin_strips(dk_scope *scope, const dk_strips *full, size_t always, double negligible,
                               dk_strips *thin)
{
    dk_strip_builder builder;
    DK_TRY(dk_strips_begin(scope, full->height, full->strips, &builder));
    for (size_t strip = 0; strip < full->strips; strip++, dk_strips_next(&builder)) {
        DK_TRY(dk_poll_round(scope, strip));
        for (size_t e = full->start[strip]; e < full->start[strip + 1]; e++)
            DK_TRY(dk_strips_add(&builder, full->column[e], (const double *)full->value + e * (size_t)full->height,
                                 e < full->start[strip] + always ? -1 : negligible));
    }
    *thin = dk_strips_view(&builder);
    return DKDG_OK;
}

dkdg_status dk_factor_thin(dk_scope *scope, const dk_factor *factor, double negligible, dk_factor *thin)
{
    *thin = *factor;
    DK_TRY(thin_strips(scope, &factor->lower, 0, negligible, &thin->lower));
    return thin_strips(scope, &factor->upper, (size_t)factor->upper.height, negligible, &thin->upper);
}

static long double long_dot(size_t n, const double *x, const long double *y)
{
    long double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

/* With a = mass + U'a and c = mass - L'mass, the masses of x and b are a.(D^-1 y) and c.y. A rank-one change to each
 * D^-1 makes them equal. Strips that carry no mass would need a large change, and need none. Dissection makes every
 * strip of higher modes such a one, or nearly. */
dkdg_status dk_factor_conserve(dk_scope *scope, dk_factor *factor, const double *mass, double negligible)
{
    const dk_strips *lower = &factor->lower, *upper = &factor->upper;
    const size_t h = (size_t)upper->height, n = upper->strips * h;
    DK_SCOPE(work, scope);
    long double *a, *c;
    DK_NEW(work, a, n);
    DK_NEW(work, c, n);
    for (size_t i = 0; i < n; i++)
        a[i] = c[i] = mass[i];
    for (size_t strip = 0; strip < lower->strips; strip++)
        for (size_t e = lower->start[strip]; e < lower->start[strip + 1]; e++)
            c[lower->column[e]] -=
                long_dot(h, (const double *)lower->value + e * h, c + moved(factor->order, h, strip * h));
    for (size_t strip = 0; strip < upper->strips; strip++) {
        DK_TRY(dk_poll_round(scope, strip));
        const size_t own = moved(factor->order, h, strip * h);
        const long double *weights = a + own;
        double *diagonal = (double *)upper->value + upper->start[strip] * h;
        long double square = 0;
        for (size_t i = 0; i < h; i++)
            square += weights[i] * weights[i];
        const bool adjusted = !factor->order || dk_max_abs(h, mass + own) > 0;
        for (size_t j = 0; j < h && adjusted; j++) {
            const long double defect =
                c[own + j] - (factor->carry ? weights[j] : 0) - long_dot(h, diagonal + j * h, weights);
            const double bound = 1e3 * fmax(negligible, 1e-16);
            for (size_t i = 0; i < h && defect * defect < bound * bound * square; i++)
                diagonal[j * h + i] += (double)(defect * weights[i] / square);
        }
        for (size_t e = upper->start[strip] + h; e < upper->start[strip + 1]; e++)
            a[upper->column[e]] += long_dot(h, (const double *)upper->value + e * h, weights);
    }
    dk_scope_close(work);
    return DKDG_OK;
}

void dk_factor_schedule(const dk_factor *factor, dk_schedule *schedule, size_t source, size_t target,
                        const dk_strips *extra, size_t flux)
{
    const dk_pass sweep = {.role = DK_ROLE_SOLVE,
                           .height = factor->upper.height,
                           .count = factor->upper.strips,
                           .target = target,
                           .source = {flux, target},
                           .gain = 1,
                           .order = factor->order,
                           .branches = factor->branches};
    dk_pass forward = dk_plus(sweep, 1, source), backward = factor->carry ? dk_plus(sweep, 1, target) : sweep;
    forward.kind = DK_PASS_FORWARD;
    if (extra)
        forward.matrix[0] = *extra;
    forward.matrix[1] = factor->lower;
    backward.kind = DK_PASS_BACKWARD;
    backward.matrix[1] = factor->upper;
    dk_schedule_add(schedule, forward);
    dk_schedule_add(schedule, backward);
}
