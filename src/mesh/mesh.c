#include "mesh/mesh.h"

#include "base/files.h"
#include "mesh/ordering.h"
#include "mesh/soup.h"

#define MAX_CELLS 2e8

/* Refines a count of cells. */
static dkdg_status check_size(dk_scope *scope, const dk_settings *settings, int dim, double *cells,
                              const double cell_bytes[3])
{
    *cells = ldexp(*cells, dim * (int)settings->domain.refine);
    const double bytes = *cells * cell_bytes[dim - 1], limit = (double)dk_scope_limit(scope);
    if (bytes <= limit && *cells <= MAX_CELLS)
        return DKDG_OK;
    return dk_settings_fail(scope, settings, settings->domain.refine ? "domain.refine" : "domain.cells",
                            "%.3g cells of degree %zu need at least %.3g GB of memory; the limits here are %.3g GB and "
                            "%.0e cells. Use fewer cells or a lower degree",
                            *cells, settings->space.degree, bytes / 1e9, limit / 1e9, MAX_CELLS);
}

/* Reads the soup if it is a file's, and otherwise sets only its dimension. */
static dkdg_status measure(dk_scope *scope, const dk_settings *settings, const double cell_bytes[3], dk_soup *soup,
                           double *cells)
{
    const dk_domain *domain = &settings->domain;
    if (domain->shape == DK_FILE) {
        dk_text file;
        DK_TRY(dk_read_file(scope, domain->file, DK_MAX_MESH_BYTES, &file));
        DK_TRY(dk_soup_gmsh(scope, dk_text_string(&file), file.length, domain->file, soup));
        DK_TRY(dk_settings_check_dimension(scope, settings, soup->dim));
        *cells = (double)soup->cells;
    } else {
        soup->dim = domain->dim;
        *cells = domain->shape == DK_DISK || domain->dim == 3 ? 6 : domain->dim;
        for (int axis = 0; axis < domain->dim; axis++)
            *cells *= (double)domain->cells[domain->shape == DK_DISK ? 0 : axis];
    }
    return check_size(scope, settings, soup->dim, cells, cell_bytes);
}

dkdg_status dk_mesh_measure(dk_scope *scope, const dk_settings *settings, const double cell_bytes[3], int *dim,
                            double *cells)
{
    DK_SCOPE(work, scope);
    dk_soup soup;
    DK_TRY(measure(work, settings, cell_bytes, &soup, cells));
    *dim = soup.dim;
    dk_scope_close(work);
    return DKDG_OK;
}

/* Built-in shapes are refined by building them finer, which also keeps the disk's rim on its circle. */
static dkdg_status make_soup(dk_scope *scope, const dk_domain *domain, dk_soup *soup)
{
    size_t cells[3];
    for (int axis = 0; axis < 3; axis++)
        cells[axis] = domain->cells[axis] << domain->refine;
    if (domain->shape != DK_FILE)
        return domain->shape == DK_DISK ? dk_soup_disk(scope, domain->radius, cells[0], soup)
                                        : dk_soup_box(scope, domain, cells, soup);
    for (size_t level = 0; level < domain->refine; level++)
        DK_TRY(dk_soup_refine(scope, soup));
    return DKDG_OK;
}

dkdg_status dk_mesh_build(dk_scope *scope, const dk_settings *settings, const double cell_bytes[3], dk_mesh *mesh)
{
    DK_SCOPE(work, scope);
    dk_soup soup;
    double cells;
    DK_TRY(measure(work, settings, cell_bytes, &soup, &cells));
    DK_TRY(make_soup(work, &settings->domain, &soup));
    DK_TRY(dk_soup_connect(scope, &soup, mesh));
    dk_scope_close(work);
    DK_TRY(dk_order_cells(scope, mesh, settings->space.method == DK_PENALTY_FREE));
    return dk_poll(scope);
}
