/* What the mesh makes of the potential: where it jumps, and where it changes faster than the cells can follow. */
#pragma once

#include "config/settings.h"
#include "fem/space.h"
#include "integrate/adaptive.h"

/* Changes of V are in units of the diffusivity, the scale on which they matter: the density goes as exp(-V/sigma). */
typedef struct {
    double peclet; /* V's range over the cell */
    double missed; /* how far V is from a polynomial of one degree above the density's */
    dk_point missed_at;
    dk_jump jump; /* inside the cell or on its facets */
} dk_cell_force;

typedef struct {
    dk_cell_force *cells; /* NULL without a potential */
    size_t steepest;      /* the cell with the highest Peclet number */
} dk_forces;

/* Warns if the potential does not have the domain's periods. */
dkdg_status dk_survey_forces(dk_scope *scope, const dk_settings *settings, const dk_space *space, size_t threads,
                             dk_forces *forces);
