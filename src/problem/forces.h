/* What the mesh makes of a species' potential and drift: where they jump, and where they change faster than the cells
 * can follow. */
#pragma once

#include "config/species.h"
#include "fem/space.h"
#include "integrate/adaptive.h"

/* Changes of V are in units of the diffusivity, the scale on which they matter: the density goes as exp(-V/sigma). */
typedef struct {
    double peclet; /* V's range over the cell, plus the drift times its width */
    double missed; /* how far V is from a polynomial of one degree above the density's */
    dk_point missed_at;
    dk_jump jump; /* inside the cell or on its facets */
} dk_cell_force;

typedef struct {
    dk_cell_force *cells; /* NULL without either */
    size_t steepest;      /* the cell with the highest Peclet number */
} dk_forces;

/* Warns if the potential, which has this key, does not have the domain's periods. */
dkdg_status dk_survey_forces(dk_scope *scope, const dk_species *species, const char *key, const dk_space *space,
                             size_t threads, dk_forces *forces);
