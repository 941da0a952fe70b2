#include "mesh/lattice.h"

/* A cell's part is told by which corner of the site each of its vertices is. */
static unsigned signature_of(const dk_lattice *lattice, const dk_point *vertices, size_t index[3])
{
    unsigned signature = 0;
    for (int axis = 0; axis < lattice->dim; axis++) {
        double steps[4], least = INFINITY;
        for (int k = 0; k <= lattice->dim; k++) {
            steps[k] = round((vertices[k].x[axis] - lattice->lower.x[axis]) / lattice->spacing.x[axis]);
            least = DK_MIN(least, steps[k]);
        }
        for (int k = 0; k <= lattice->dim; k++)
            signature = 2 * signature + (steps[k] > least);
        index[axis] = (size_t)least;
    }
    return signature;
}

dkdg_status dk_cell_lattice(dk_scope *scope, const dk_domain *domain, const dk_mesh *mesh, dk_lattice *lattice)
{
    *lattice = (dk_lattice){.dim = mesh->dim, .sites = {1, 1, 1}, .lower = mesh->lower};
    if (domain->shape != DK_BOX || domain->subdivisions)
        return DKDG_OK;
    for (int axis = 0; axis < mesh->dim; axis++) {
        lattice->sites[axis] = domain->cells[axis] << domain->refine;
        lattice->periodic[axis] = domain->periodic[axis];
        lattice->spacing.x[axis] = domain->size[axis] / (double)lattice->sites[axis];
    }
    lattice->parts = mesh->cells / dk_site_count(lattice->sites);
    DK_NEW(scope, lattice->place, mesh->cells);
    unsigned signatures[7];
    for (size_t cell = 0, known = 0; cell < mesh->cells; cell++) {
        size_t index[3] = {0}, part = 0;
        signatures[known] = signature_of(lattice, dk_cell_vertices(mesh, cell), index);
        while (signatures[part] != signatures[known])
            part++;
        known += part == known;
        if (known > lattice->parts) {
            lattice->place = NULL;
            return DKDG_OK;
        }
        lattice->place[cell] = (uint32_t)(dk_site_at(lattice->sites, index) * lattice->parts + part);
    }
    return DKDG_OK;
}
