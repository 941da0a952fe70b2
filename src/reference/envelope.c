#include "reference/envelope.h"

#include "backend/cpu/kernels.h"
#include "integrate/bounds.h"

enum { MOST_ROUNDS = 400, MOST_SPLITS = 1 << 18 };

typedef struct {
    dk_patch patch;
    uint32_t cell;
    double volume, low, high; /* bounds on the density, as it was given */
    double end;               /* the envelope's mass up to and with this piece */
} piece;

struct dk_envelope {
    const dk_problem *problem;
    size_t species;
    const dk_expr *density;
    const dk_population *population;
    piece *pieces;
    size_t count;
    double mass;
};

/* Intervals can be far too wide, or unbounded, about a removable singularity. */
static piece bounded(const dk_envelope *e, dk_bound *bounds, dk_patch patch, uint32_t cell, double volume)
{
    const dk_interval range = dk_bound_expr(e->density, &patch, bounds)->range;
    const double high = fmax(fmin(range.high, 2 * e->population->density_size), 0);
    return (piece){patch, cell, volume, fmin(fmax(range.low, 0), high), high, 0};
}

static double slack_of(const piece *p)
{
    return (p->high - p->low) * p->volume;
}

/* Returns the pieces' mean slack. */
static double add_up(dk_envelope *e)
{
    double slack = 0;
    e->mass = 0;
    for (piece *p = e->pieces; p < e->pieces + e->count; p++) {
        p->end = e->mass += p->high * p->volume;
        slack += slack_of(p);
    }
    return slack / (double)e->count;
}

static dkdg_status split_loosest(dk_scope *scope, dk_envelope *e, dk_bound *bounds, double least_slack)
{
    for (size_t k = 0, before = e->count; k < before; k++) {
        const piece whole = e->pieces[k];
        if (slack_of(&whole) < least_slack)
            continue;
        dk_patch halves[2];
        dk_patch_split(&whole.patch, dk_longest_patch_edge(&whole.patch), 0.5, halves);
        DK_RESERVE(scope, e->pieces, e->count + 1);
        e->pieces[k] = bounded(e, bounds, halves[0], whole.cell, whole.volume / 2);
        e->pieces[e->count++] = bounded(e, bounds, halves[1], whole.cell, whole.volume / 2);
        DK_TRY(dk_poll_round(scope, e->count));
    }
    return DKDG_OK;
}

dkdg_status dk_envelope_create(dk_scope *scope, const dk_problem *problem, size_t species, dk_envelope **envelope)
{
    const dk_mesh *mesh = &problem->mesh;
    const dk_population *own = &problem->populations[species];
    const double mass = own->true_mass / own->density_scale;
    dk_envelope *e;
    dk_bound *bounds;
    DK_NEW(scope, e, 1);
    *e = (dk_envelope){.problem = problem,
                       .species = species,
                       .density = &problem->settings->species[species].initial,
                       .population = own};
    DK_NEW(scope, e->pieces, mesh->cells);
    DK_NEW(scope, bounds, (size_t)e->density->length);
    for (; e->count < mesh->cells; e->count++) {
        e->pieces[e->count] = bounded(e, bounds, dk_cell_patch(mesh, e->count), (uint32_t)e->count,
                                      pow(problem->space.root_volume[e->count], 2));
        DK_TRY(dk_poll_round(scope, e->count));
    }
    double slack = add_up(e);
    for (int round = 0; round < MOST_ROUNDS && e->mass > 1.5 * mass && e->count < mesh->cells + MOST_SPLITS; round++) {
        DK_TRY(split_loosest(scope, e, bounds, 0.999 * slack));
        slack = add_up(e);
    }
    if (!(e->mass < 1e3 * mass && e->mass > 0.999 * mass))
        return dk_settings_fail(scope, problem->settings, dk_species_key(scope, problem->settings, species, "initial"),
                                "is too narrow to draw particles from; widen it");
    *envelope = e;
    return DKDG_OK;
}

static double next_word(dk_drawing *d)
{
    const size_t count = DK_COUNT(d->words);
    if (d->taken % count == 0)
        dk_vector_unit_chosen()->precision[0]->philox(d->envelope->problem->settings->ensemble.seed, d->stream,
                                                      DK_OPENING_STEP + (uint32_t)d->envelope->species,
                                                      d->path * (count / 4), (uint32_t)(d->taken / count), d->words);
    return d->words[d->taken++ % count];
}

static double uniform(dk_drawing *d)
{
    return (next_word(d) + 0.5) * 0x1p-32;
}

static double fine_uniform(dk_drawing *d)
{
    const double high = next_word(d);
    return (high + uniform(d)) * 0x1p-32;
}

static const piece *piece_at(const dk_envelope *e, double mass)
{
    size_t first = 0;
    for (size_t last = e->count - 1; first < last;)
        if (e->pieces[(first + last) / 2].end > mass)
            last = (first + last) / 2;
        else
            first = (first + last) / 2 + 1;
    return &e->pieces[first];
}

/* A Poisson process's candidates lie along the envelope's mass at exponential gaps. */
bool dk_draw_particle(dk_drawing *d, dk_point *point, uint32_t *cell)
{
    const dk_envelope *e = d->envelope;
    for (;;) {
        const double u = fine_uniform(d);
        d->reached -= d->weight > 0 ? log(u) * d->weight / e->population->density_scale : 0;
        if (d->reached >= e->mass)
            return false;
        const piece *p = piece_at(e, d->weight > 0 ? d->reached : u * e->mass);
        dk_point cube = {{0}};
        for (int axis = 0; axis < p->patch.dim; axis++)
            cube.x[axis] = uniform(d);
        const double level = uniform(d) * p->high;
        *point = dk_patch_at(&p->patch, dk_simplex_point(p->patch.dim, cube));
        *cell = p->cell;
        if (level < p->low || level < dk_expr_at(e->density, *point))
            return true;
    }
}
