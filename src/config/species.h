/* What is particular to one kind of particle. A model without model.species has one kind, with no name. */
#pragma once

#include "base/tree.h"
#include "expr/expr.h"
#include "kernels/program.h"

enum { DK_MAX_RESERVOIRS = 64 };

/* Walls that are held at a density. */
typedef struct {
    const char *key;
    const dk_node *given;
    const char *group; /* of the mesh file; NULL if `where` chooses them */
    dk_expr where, density;
} dk_reservoir;

/* An interaction's W. Pairs of species that have the same one share it. */
typedef struct {
    const char *key;
    const dk_node *given;
    dk_expr w;
} dk_pair_potential;

typedef struct {
    const char *name;
    double mass; /* to which its initial density is scaled; 0 if that stays as it is */
    double charge, diffusivity;
    dk_expr initial, potential, mobility;
    size_t drift_axes; /* that were given; the others are 0 */
    dk_expr drift[3];
    size_t reservoir_count;
    dk_reservoir *reservoirs;
    uint8_t feels[DK_MAX_SPECIES]; /* from each species: the number of a pair potential plus 1, or 0 */
} dk_species;

static inline bool dk_has_mobility(const dk_species *s)
{
    return s->mobility.length != 1 || !s->mobility.variables;
}

static inline bool dk_has_potential(const dk_species *s)
{
    return s->potential.variables != 0;
}

static inline bool dk_has_drift(const dk_species *s)
{
    return !dk_is_zero(&s->drift[0]) || !dk_is_zero(&s->drift[1]) || !dk_is_zero(&s->drift[2]);
}

/* A velocity that does not depend on the density. */
static inline bool dk_has_flow(const dk_species *s)
{
    return dk_has_potential(s) || dk_has_drift(s);
}

static inline bool dk_is_open(const dk_species *s)
{
    return s->reservoir_count > 0;
}

/* Whether any of its reservoirs does more than absorb. */
static inline bool dk_is_supplied(const dk_species *s)
{
    bool supplied = false;
    for (size_t r = 0; r < s->reservoir_count; r++)
        supplied = supplied || !dk_is_zero(&s->reservoirs[r].density);
    return supplied;
}

/* The species from which it feels pair potential k, as bits. */
static inline unsigned dk_felt_species(const dk_species *s, size_t k)
{
    unsigned felt = 0;
    for (unsigned other = 0; other < DK_MAX_SPECIES; other++)
        felt |= (unsigned)(s->feels[other] == k + 1) << other;
    return felt;
}
