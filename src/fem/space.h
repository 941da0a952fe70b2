/* The discontinuous space V_p on a mesh, and the space (V_q)^d that holds its discrete gradients. */
#pragma once

#include "fem/basis.h"
#include "mesh/lattice.h"

typedef struct {
    const dk_mesh *mesh;
    const dk_lattice *lattice; /* of the cells; or NULL */
    int dim, degree, flux_degree;
    size_t modes, flux_modes, dofs;
    double *root_volume; /* [cell] */
    dk_point *nodes;     /* Lagrange nodes, on the unit simplex */
    double *nodal;       /* [node][mode] */
    double *modal;       /* its inverse */
} dk_space;

/* On a lattice, the cells of one part are translates, and so are their facets on one side. What was worked out for one
 * then serves all of its kind. Without a lattice every kind is DK_OWN_KIND, which is never to be reused. */
enum { DK_OWN_KIND = 24, DK_KINDS };

static inline size_t dk_cell_kind(const dk_space *space, size_t cell)
{
    return space->lattice ? space->lattice->place[cell] % (uint32_t)space->lattice->parts : DK_OWN_KIND;
}

static inline size_t dk_facet_kind(const dk_space *space, const dk_facet *facet)
{
    return space->lattice ? 4 * dk_cell_kind(space, facet->cell[0]) + facet->side[0] : DK_OWN_KIND;
}

/* Whether this is the first of its kind, which it notes in `seen`. */
static inline bool dk_is_new_kind(size_t kind, uint32_t *seen)
{
    const bool fresh = kind == DK_OWN_KIND || !(*seen >> kind & 1);
    *seen |= UINT32_C(1) << kind;
    return fresh;
}

/* Both bases at one point of a facet, seen from one of its cells, with their physical scaling. */
typedef struct {
    double value[DK_MAX_MODES], normal_slope[DK_MAX_MODES], flux[DK_MAX_MODES];
} dk_trace;

typedef struct {
    dk_cell_map map[2];
    dk_point vertices[3], normal, shift; /* as the first cell sees them; the normal leaves it */
    double area;
} dk_facet_frame;

dkdg_status dk_space_create(dk_scope *scope, const dk_mesh *mesh, int degree, int flux_degree, dk_space *space);
/* Tells it that its mesh is a lattice, if that is so. */
void dk_space_use_lattice(dk_space *space, const dk_lattice *lattice);

dk_facet_frame dk_frame_facet(const dk_space *space, const dk_facet *facet);
/* A point of the unit facet, as the first cell sees it. */
dk_point dk_facet_point(const dk_facet_frame *frame, dk_point reference);
void dk_trace_at(const dk_space *space, const dk_facet_frame *frame, int side, dk_point point, dk_trace *trace);

/* One cell's coefficients, from its values at the Lagrange nodes. */
void dk_from_nodal(const dk_space *space, size_t cell, const double *values, double *u);
/* The integral of a function in the space. */
double dk_total_mass(const dk_space *space, const double *u);
/* A function's value at a point of the unit simplex, in a cell whose coefficients are `u`. */
double dk_value_at(const dk_space *space, size_t cell, const double *u, dk_point reference);
