#include "reference/bins.h"

#include "base/dense.h"
#include "integrate/adaptive.h"

#include <string.h>

enum { MOST_BINS = 1 << 23, MOST_ROUNDS = 16, PARTS = 4 };

typedef struct {
    size_t first[3], last[3];
} block;

typedef struct {
    dk_scope *scope;
    const dk_domain *box;
    unsigned axes;
    double mean; /* density */
    dk_integrand *integrand;
    dk_bins *bins;
    double
        *moments[3]; /* [bin of the axis][2]: of the first two Legendre polynomials across it, over the whole layer */
    size_t at[3];    /* the bin being filled */
    double volume;   /* its share of the box */
} binning;

static dk_patch patch_of(const binning *b, const block *part)
{
    dk_point lower, upper;
    for (int axis = 0; axis < 3; axis++) {
        lower.x[axis] = b->box->origin[axis] + b->box->size[axis] * b->bins->edges[axis][part->first[axis]];
        upper.x[axis] = b->box->origin[axis] + b->box->size[axis] * b->bins->edges[axis][part->last[axis]];
    }
    return dk_box_patch(lower, upper, b->axes);
}

/* As a share of the box. */
static double volume_of(const binning *b, const block *part)
{
    double volume = 1;
    for (int axis = 0; axis < 3; axis++)
        volume *= b->bins->edges[axis][part->last[axis]] - b->bins->edges[axis][part->first[axis]];
    return volume;
}

static void add_points(void *context, size_t count, const dk_point *points, const double *weights, const double *values)
{
    const binning *b = context;
    double *mass = &b->bins->mass[(b->at[0] * b->bins->count[1] + b->at[1]) * b->bins->count[2] + b->at[2]];
    for (size_t q = 0; q < count; q++) {
        const double part = b->volume * weights[q] * fmax(values[q], 0);
        *mass += part;
        /* A single point stands for an even bin. */
        for (int axis = 0, k = 0; axis < 3 && count > 1; axis++)
            if (b->axes >> axis & 1) {
                const double t = 2 * points[q].x[k++] - 1;
                b->moments[axis][2 * b->at[axis]] += part * t;
                b->moments[axis][2 * b->at[axis] + 1] += part * (1.5 * t * t - 0.5);
            }
    }
}

/* Takes each bin by a Gauss rule of so many points an axis, or with 0 by a rule of its own. */
static dkdg_status fill_block(binning *b, const block *part, const dk_expr *f, int points)
{
    const dk_line_rule rule = dk_gauss(DK_MAX(points, 1), 0);
    const int dim = __builtin_popcount(b->axes);
    const size_t count = (size_t)dk_whole_power(rule.count, dim), *at = b->at;
    dk_point inside[8], places[8];
    double weights[8], values[8];
    for (size_t q = 0; q < count; q++) {
        weights[q] = 1 / (double)count;
        inside[q] = (dk_point){{rule.x[q & 1], rule.x[q >> 1 & 1], rule.x[q >> 2]}};
    }
    for (b->at[0] = part->first[0]; at[0] < part->last[0]; b->at[0]++)
        for (b->at[1] = part->first[1]; at[1] < part->last[1]; b->at[1]++)
            for (b->at[2] = part->first[2]; at[2] < part->last[2]; b->at[2]++) {
                const block own = {{at[0], at[1], at[2]}, {at[0] + 1, at[1] + 1, at[2] + 1}};
                const dk_patch bin = patch_of(b, &own);
                b->volume = volume_of(b, &own);
                DK_TRY(points ? dk_poll_round(b->scope, at[0] + at[1] + at[2]) : dk_poll(b->scope));
                if (!points) {
                    dk_adapt(b->integrand, 0, &bin,
                             &(dk_rule_sink){.goal = dim > 1 ? 1e-5 : 0,
                                             .negligible = dim > 1 ? 1e-7 * b->mean / b->volume : 0,
                                             .add = add_points,
                                             .context = b});
                    continue;
                }
                for (size_t q = 0; q < count; q++)
                    places[q] = dk_patch_at(&bin, inside[q]);
                dk_expr_evaluate(f, count, places, values);
                add_points(b, count, inside, weights, values);
            }
    return DKDG_OK;
}

/* Returns the bins along the block's longest side. */
static size_t halve(const block *whole, block halves[2])
{
    int longest = 0;
    for (int axis = 1; axis < 3; axis++)
        longest =
            whole->last[axis] - whole->first[axis] > whole->last[longest] - whole->first[longest] ? axis : longest;
    halves[0] = halves[1] = *whole;
    halves[0].last[longest] = halves[1].first[longest] = (whole->first[longest] + whole->last[longest]) / 2;
    return whole->last[longest] - whole->first[longest];
}

/* Whether the density is plain on blocks of so many bins a side. */
static bool is_smooth(const binning *b, const block *part, size_t side)
{
    const dk_patch patch = patch_of(b, part);
    block halves[2];
    return dk_outline_on(b->integrand, 0, &patch).plain ||
           (halve(part, halves) > side && is_smooth(b, &halves[0], side) && is_smooth(b, &halves[1], side));
}

static dkdg_status fill(binning *b, const block *part)
{
    const dk_patch patch = patch_of(b, part);
    const dk_outline outline = dk_outline_on(b->integrand, 0, &patch);
    block halves[2];
    const size_t side = halve(part, halves);
    const double negligible = (b->box->dim > 1 ? 1e-9 : 1e-15) * b->mean / volume_of(b, part);
    if (dk_largest(outline.range) == 0)
        return DKDG_OK;
    if (dk_width(outline.range) <= negligible)
        return fill_block(b, part, &outline.f, 1);
    if (outline.plain && side > 3 && b->box->dim > 1)
        return fill_block(b, part, &outline.f, 2);
    if (side == 1 || outline.plain)
        return fill_block(b, part, NULL, 0);
    DK_TRY(fill(b, &halves[0]));
    return fill(b, &halves[1]);
}

static bool is_uneven(const binning *b, int axis, size_t bin, double tolerance)
{
    const double *edges = b->bins->edges[axis], *moments = b->moments[axis] + 2 * bin;
    return fabs(moments[0]) + fabs(moments[1]) > tolerance && edges[bin + 1] - edges[bin] > 1e-13;
}

/* Splits the layers in which more mass than `tolerance` is out of place, as far as memory allows. */
static dkdg_status refine(dk_scope *scope, const binning *b, double tolerance, dk_bins *finer)
{
    for (double total = INFINITY;
         total > fmax(MOST_BINS, (double)(b->bins->count[0] * b->bins->count[1] * b->bins->count[2]));) {
        tolerance *= isfinite(total) ? 2 : 1;
        total = 1;
        for (int axis = 0; axis < 3; axis++) {
            finer->count[axis] = 0;
            for (size_t bin = 0; bin < b->bins->count[axis]; bin++)
                finer->count[axis] += is_uneven(b, axis, bin, tolerance) ? PARTS : 1;
            total *= (double)finer->count[axis];
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        const double *edges = b->bins->edges[axis];
        double *next;
        DK_NEW(scope, next, finer->count[axis] + 1);
        finer->edges[axis] = next;
        for (size_t bin = 0; bin < b->bins->count[axis]; bin++)
            for (int k = 0; k < (is_uneven(b, axis, bin, tolerance) ? PARTS : 1); k++)
                *next++ = edges[bin] + (edges[bin + 1] - edges[bin]) * k / PARTS;
        *next = 1;
    }
    return DKDG_OK;
}

dkdg_status dk_bin_density(dk_scope *scope, const dk_domain *box, const dk_expr *density, double mean,
                           size_t resolution, dk_bins *bins)
{
    binning b = {
        .scope = scope, .box = box, .axes = density->variables ? density->variables : 1, .mean = mean, .bins = bins};
    DK_TRY(dk_integrand_create(scope, density, mean, 1, &b.integrand));
    for (int axis = 0; axis < 3; axis++) {
        bins->count[axis] = density->variables >> axis & 1 ? resolution : 1;
        DK_NEW(scope, bins->edges[axis], bins->count[axis] + 1);
        for (size_t bin = 0; bin <= bins->count[axis]; bin++)
            bins->edges[axis][bin] = (double)bin / (double)bins->count[axis];
    }
    for (int round = 0;; round++) {
        const block all = {{0, 0, 0}, {bins->count[0], bins->count[1], bins->count[2]}};
        const size_t total = bins->count[0] * bins->count[1] * bins->count[2];
        DK_SCOPE(home, scope);
        DK_NEW(home, bins->mass, total);
        for (int axis = 0; axis < 3; axis++)
            DK_NEW(home, b.moments[axis], 2 * bins->count[axis]);
        if (!round && is_smooth(&b, &all, resolution / 16))
            return fill_block(&b, &all, density, box->dim > 1 ? 1 : 0);
        DK_TRY(fill(&b, &all));

        /* Even bins leave about this much of a smooth density out of place. */
        double mass = 0;
        for (size_t bin = 0; bin < total; bin++)
            mass += bins->mass[bin];
        dk_bins finer;
        DK_TRY(refine(scope, &b, 4 * mass / (double)(resolution * resolution), &finer));
        if (round == MOST_ROUNDS || finer.count[0] * finer.count[1] * finer.count[2] == total)
            return DKDG_OK;
        *bins = finer;
        dk_scope_close(home);
    }
}
