/* Displacements are cut into boxes of the grid's spacing. Along an axis, box j adds to the offsets j and j + 1, with
 * the overlap of P_a and a shifted P_b, a polynomial of degree a + b + 1. So each box needs W's weights on one tensor
 * grid. */
#include "problem/kernel_blocks.h"

#include "base/dense.h"
#include "base/parallel.h"
#include "integrate/pole.h"
#include "solve/transform.h"

#include <stdlib.h>

/* Half a period of an odd number of sites ends in the middle of a box. */
enum { WHOLE, UPPER_HALF, LOWER_HALF, PORTIONS };
/* Above this, a prime length takes longer than a padded one. */
enum { SLOW_PRIME = 40 };

typedef struct {
    const dk_kernel *kernel;
    const dk_lattice *grid;
    const dk_site_basis *basis;
    dk_kernel_blocks *blocks;
    dk_integrand *integrand;
    dk_weight_grid nodes;
    size_t boxes[3]; /* along each axis, half of them below 0; 1 past the last axis */
    bool halved[3], has_pole;
    size_t overlap_count;      /* [lower or upper offset][a][b] */
    double *overlap[PORTIONS]; /* [those][node] */
    size_t room_size, first;   /* of a worker's two tensors; and the first box of the batch */
    double *room, *results;    /* the results are [box of the batch][corner][a][b] */
    dk_accuracy *accuracies;
} builder;

static double portion_start(int portion)
{
    return portion == UPPER_HALF ? 0.5 : 0;
}

/* The mean over y in [0, 1] of P_a(y + s) P_b(y), where both lie in their sites. */
static void overlaps_at(const builder *b, double s, double *out, size_t stride)
{
    const int degree = b->basis->degree;
    const dk_line_rule rule = dk_gauss(degree + 1, 0);
    for (int q = 0; q < rule.count; q++) {
        const double y = fmax(-s, 0) + (1 - fabs(s)) * rule.x[q];
        double here[DK_MAX_BASIS_DEGREE + 1], there[DK_MAX_BASIS_DEGREE + 1];
        dk_legendre(degree, y + s, here);
        dk_legendre(degree, y, there);
        for (int k = 0; k < (degree + 1) * (degree + 1); k++)
            out[(size_t)k * stride] += (1 - fabs(s)) * rule.w[q] * here[k / (degree + 1)] * there[k % (degree + 1)];
    }
}

static dkdg_status tabulate_overlaps(dk_scope *work, builder *b)
{
    const size_t n = (size_t)b->nodes.nodes.count, powers = (size_t)b->basis->degree + 1;
    b->overlap_count = 2 * powers * powers;
    for (int portion = 0; portion < PORTIONS; portion++) {
        DK_NEW(work, b->overlap[portion], b->overlap_count * n);
        for (size_t node = 0; node < n; node++)
            for (size_t upper = 0; upper < 2; upper++)
                overlaps_at(b, portion_start(portion) + b->nodes.nodes.x[node] / (portion ? 2 : 1) - (double)upper,
                            b->overlap[portion] + upper * powers * powers * n + node, n);
    }
    return DKDG_OK;
}

/* Where slanted periods fold the displacements, a box is moved as a whole. `error` gets what its corners lose by that.
 */
static dk_patch nearest_box(const builder *b, dk_patch box, double *error)
{
    const dk_point centre = dk_patch_centre(&box),
                   shift = dk_point_add(dk_nearest_image(b->kernel->images, centre), -1, centre);
    for (int k = 0; k <= box.dim; k++)
        box.corner[k] = dk_point_add(box.corner[k], 1, shift);
    for (unsigned corner = 0; corner < 1u << box.dim; corner++) {
        const dk_point at =
            dk_patch_at(&box, (dk_point){{corner & 1 ? 0.9 : 0.1, corner & 2 ? 0.9 : 0.1, corner & 4 ? 0.9 : 0.1}});
        const double lost =
            dk_expr_at(b->kernel->w, at) - dk_expr_at(b->kernel->w, dk_nearest_image(b->kernel->images, at));
        *error += fabs(lost) / (1u << box.dim);
    }
    return box;
}

/* The overlaps replace the nodes, one axis after another. The tensor's last axis is taken, and comes back as its first.
 */
static const double *contract(const builder *b, const int portions[3], double *tensor, double *spare)
{
    const size_t n = (size_t)b->nodes.nodes.count;
    size_t rest = (size_t)dk_whole_power((double)n, b->grid->dim - 1);
    for (int axis = b->grid->dim; axis-- > 0; rest = rest / n * b->overlap_count) {
        for (size_t k = 0; k < b->overlap_count; k++)
            dk_gemv(rest, n, tensor, b->overlap[portions[axis]] + k * n, spare + k * rest);
        double *used = tensor;
        tensor = spare;
        spare = used;
    }
    return tensor;
}

static void integrate_box(void *context, size_t item, size_t worker)
{
    const builder *b = context;
    const int dim = b->grid->dim;
    const size_t channels = b->basis->channels, powers = (size_t)b->basis->degree + 1;
    size_t index[3];
    int portions[3];
    dk_point lower = {{0}}, upper = lower;
    double volume = 1, lost = 0, *tensor = b->room + 2 * worker * b->room_size;
    bool at_pole = b->has_pole;
    dk_site_index(b->boxes, b->first + item, index);
    for (int axis = 0; axis < dim; axis++) {
        const double spacing = b->grid->spacing.x[axis];
        portions[axis] = !b->halved[axis]                    ? WHOLE
                         : !index[axis]                      ? UPPER_HALF
                         : index[axis] + 1 == b->boxes[axis] ? LOWER_HALF
                                                             : WHOLE;
        const double start = (double)index[axis] - (double)b->boxes[axis] / 2 + portion_start(portions[axis]);
        lower.x[axis] = start * spacing;
        upper.x[axis] = (start + (portions[axis] ? 0.5 : 1)) * spacing;
        at_pole = at_pole && (lower.x[axis] == 0 || upper.x[axis] == 0);
        volume *= upper.x[axis] - lower.x[axis];
    }
    dk_patch box = dk_box_patch(lower, upper, (1u << dim) - 1);
    box = b->kernel->images ? nearest_box(b, box, &lost) : box;
    const dk_accuracy accuracy =
        at_pole ? dk_integrate_from_pole(&b->nodes, b->integrand, worker, dk_point_add(lower, 1, upper), tensor)
                : dk_integrate(&b->nodes, b->integrand, worker, &box, tensor).accuracy;
    b->accuracies[item] = (dk_accuracy){volume * accuracy.size, volume * (accuracy.error + lost)};
    if (accuracy.size == 0)
        return;
    const double *overlaps = contract(b, portions, tensor, tensor + b->room_size);
    double *result = b->results + (item << dim) * channels * channels;
    for (size_t corner = 0; corner < (size_t)1 << dim; corner++)
        for (size_t i = 0; i < channels; i++)
            for (size_t j = 0; j < channels; j++) {
                size_t at = 0;
                for (int axis = 0; axis < dim; axis++)
                    at = at * b->overlap_count +
                         ((corner >> axis & 1) * powers + (size_t)b->basis->power[i][axis]) * powers +
                         (size_t)b->basis->power[j][axis];
                *result++ = volume * overlaps[at];
            }
}

/* The places along an axis that an offset has: none past the grid, and two where a period has been padded. */
static size_t places_of(const builder *b, int axis, long offset, size_t places[2])
{
    const long sites = (long)b->grid->sites[axis], length = (long)b->blocks->length[axis];
    if (!b->grid->periodic[axis]) {
        places[0] = (size_t)((offset + length) % length);
        return labs(offset) < sites;
    }
    places[0] = (size_t)((offset + sites) % sites);
    places[1] = places[0] + (size_t)(length - sites);
    return places[0] && length > sites ? 2 : 1;
}

static void add_box(const builder *b, size_t item)
{
    const size_t entries = b->basis->channels * b->basis->channels, sites = dk_site_count(b->blocks->length);
    size_t index[3];
    dk_site_index(b->boxes, b->first + item, index);
    for (size_t corner = 0; corner < (size_t)1 << b->grid->dim; corner++) {
        const double *result = b->results + ((item << b->grid->dim) + corner) * entries;
        size_t places[3][2], counts[3];
        for (int axis = 0; axis < 3; axis++)
            counts[axis] = places_of(b, axis, (long)(index[axis] + (corner >> axis & 1)) - (long)(b->boxes[axis] / 2),
                                     places[axis]);
        for (size_t copy = 0; copy < dk_site_count(counts); copy++) {
            size_t at[3];
            dk_site_index(counts, copy, at);
            for (int axis = 0; axis < 3; axis++)
                at[axis] = places[axis][at[axis]];
            double *entry = b->blocks->entries + dk_site_at(b->blocks->length, at);
            for (size_t k = 0; k < entries; k++)
                entry[k * sites] += result[k];
        }
    }
}

/* Along a wall's axis, padding as long as W's reach keeps the two ends from feeling each other. */
static void lay_out(builder *b)
{
    for (int axis = 0; axis < 3; axis++) {
        const size_t sites = b->grid->sites[axis];
        b->boxes[axis] = b->blocks->length[axis] = 1;
        if (axis >= b->grid->dim)
            continue;
        const bool periodic = b->grid->periodic[axis];
        const size_t most = periodic ? (sites + 1) / 2 : sites,
                     half =
                         (size_t)fmax(fmin(ceil(b->kernel->reach.x[axis] / b->grid->spacing.x[axis]), (double)most), 1);
        b->boxes[axis] = 2 * half;
        b->halved[axis] = periodic && 2 * half > sites;
        b->blocks->length[axis] = periodic && dk_largest_prime_factor(sites) < SLOW_PRIME
                                      ? sites
                                      : dk_smooth_length(sites + (periodic ? sites - 1 : DK_MIN(half, sites - 1)));
    }
}

/* The mean of |W| near 0, where it is largest as a rule, spread over all the boxes. Far smaller errors can be left. */
static double typical_size(const builder *b)
{
    enum { SAMPLES = 64 };
    double least = INFINITY;
    for (size_t k = 0; k < SAMPLES; k++) {
        dk_point at = {{0}};
        for (int axis = 0; axis < b->grid->dim; axis++)
            at.x[axis] = (2 * dk_scrambled(3 * k + (size_t)axis) - 1) * b->grid->spacing.x[axis];
        least = fmin(least, fabs(dk_expr_at(b->kernel->w, at)));
    }
    return isfinite(least) ? least / (double)dk_site_count(b->boxes) : 0;
}

dkdg_status dk_kernel_blocks_build(dk_scope *scope, const dk_kernel *kernel, const dk_lattice *grid,
                                   const dk_site_basis *basis, dk_kernel_blocks *blocks)
{
    DK_SCOPE(work, scope);
    builder b = {.kernel = kernel, .grid = grid, .basis = basis, .blocks = blocks};
    lay_out(&b);
    const size_t entries = basis->channels * basis->channels, count = dk_site_count(b.boxes);
    const size_t batch = DK_MIN(count, 1 + ((size_t)1 << 20) / (entries << grid->dim)),
                 threads = DK_MIN(kernel->threads, batch);
    dk_weight_grid_init(&b.nodes, grid->dim, 2 * basis->degree + 2);
    DK_TRY(tabulate_overlaps(work, &b));
    DK_TRY(dk_integrand_create(work, kernel->w, typical_size(&b), threads, &b.integrand));
    dk_integrand_skip_poles(b.integrand);
    b.has_pole = !isfinite(dk_expr_at(kernel->w, (dk_point){{0}}));
    b.room_size = (size_t)dk_whole_power((double)b.overlap_count, grid->dim);
    DK_NEW(work, b.room, 2 * threads * b.room_size);
    DK_NEW(work, b.results, batch * (entries << grid->dim));
    DK_NEW(work, b.accuracies, batch);
    DK_NEW(scope, blocks->entries, entries * dk_site_count(blocks->length));
    dk_accuracy total = {0, 0};
    for (; b.first < count; b.first += batch) {
        const size_t items = DK_MIN(batch, count - b.first);
        DK_TRY(dk_parallel_polled(work, threads, items, integrate_box, &b));
        for (size_t item = 0; item < items; item++) {
            total = (dk_accuracy){total.size + b.accuracies[item].size, total.error + b.accuracies[item].error};
            if (b.accuracies[item].size != 0)
                add_box(&b, item);
        }
    }
    blocks->error = total.error == 0 ? 0 : total.error / total.size;
    dk_scope_close(work);
    return DKDG_OK;
}

double dk_shortest_response(const dk_kernel_blocks *blocks, const dk_site_basis *basis)
{
    const size_t first = dk_basis_size(basis->dim, basis->degree - 1);
    double sum = 0;
    for (size_t a = first; a < basis->channels; a++)
        sum += blocks->entries[(a * basis->channels + a) * dk_site_count(blocks->length)];
    return sum / (double)(basis->channels - first);
}
