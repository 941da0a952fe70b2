/* A uniform grid of boxes, or *sites*; and, for a built-in box, where its cells or nodes lie on that. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
    int dim;
    size_t sites[3]; /* 1 past the last axis. The first axis varies slowest. */
    bool periodic[3];
    dk_point lower, spacing;
    /* Every site has the same `parts`, each a translate of its fellows. */
    size_t parts;
    uint32_t *place; /* [member]: site times parts, plus part. NULL if the mesh is no lattice. */
} dk_lattice;

dkdg_status dk_cell_lattice(dk_scope *scope, const dk_domain *domain, const dk_mesh *mesh, dk_lattice *lattice);

static inline size_t dk_site_count(const size_t sites[3])
{
    return sites[0] * sites[1] * sites[2];
}

static inline size_t dk_site_at(const size_t sites[3], const size_t index[3])
{
    return (index[0] * sites[1] + index[1]) * sites[2] + index[2];
}

static inline void dk_site_index(const size_t sites[3], size_t site, size_t index[3])
{
    for (int axis = 3; axis-- > 0; site /= sites[axis])
        index[axis] = site % sites[axis];
}

static inline bool dk_lattice_wraps(const dk_lattice *lattice)
{
    bool wraps = lattice->place;
    for (int axis = 0; axis < lattice->dim; axis++)
        wraps = wraps && lattice->periodic[axis];
    return wraps;
}
