/* The coefficients c of each species' velocity, from the densities. They are, in turn:
 *   for a field, the velocity itself on each cell: minus the discrete gradient of a potential in the mesh's space;
 *   for each pair potential that is felt in low rank, its sources' integrals. The velocity is -sum of c_r field_r;
 *   for a flow that carries a mobility, the constant 1. */
#pragma once

#include "sparse/strips.h"
#include "step/coulomb.h"

/* One pair potential or the Coulomb field, for the species that feel it from the same others. */
typedef struct {
    const dk_interaction *interaction;                 /* NULL for the Coulomb field */
    double from[DK_MAX_SPECIES], onto[DK_MAX_SPECIES]; /* each density's weight in its source, and each one's gain */
    size_t first[DK_MAX_SPECIES];                      /* of its coefficients, among each species' */
    bool from_sites; /* the potential is only the grid's polynomials, and the sources take it from there */
    dk_strips sources;
} dk_force;

typedef struct {
    size_t count;
    dk_force *forces;
    dk_coulomb coulomb;
} dk_forcing;

dkdg_status dk_forcing_build(dk_scope *scope, const dk_problem *problem, bool gpu, dk_forcing *forcing);

static inline bool dk_is_field(const dk_force *force)
{
    return !force->interaction || force->interaction->convolution;
}

/* Of a species' coefficients: the field's, which are none if it feels none; and pair potential k's low-rank terms. */
size_t dk_field_coefficients(const dk_problem *problem, size_t species);
size_t dk_felt_rank(const dk_problem *problem, size_t species, size_t k);
/* The rule on which a low-rank force is sampled in a cell. */
dkdg_status dk_low_rank_rule(dk_scope *scope, const dk_space *space, dk_rule *rule);
