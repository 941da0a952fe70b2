#include "mesh/mesh.h"

#include "base/files.h"
#include "mesh/ordering.h"
#include "mesh/soup.h"

#define MAX_CELLS 2e8

static dkdg_status check_size(dk_scope *scope, const dk_settings *settings, int dim, double cells,
                              const double cell_bytes[3])
{
    cells = ldexp(cells, dim * (int)settings->domain.refine);
    const double bytes = cells * cell_bytes[dim - 1], limit = (double)dk_scope_limit(scope);
    if (bytes <= limit && cells <= MAX_CELLS)
        return DKDG_OK;
    return dk_settings_fail(scope, settings, settings->domain.refine ? "domain.refine" : "domain.cells",
                            "%.3g cells of degree %zu need at least %.3g GB of memory; the limits here are %.3g GB and "
                            "%.0e cells. Use fewer cells or a lower degree",
                            cells, settings->space.degree, bytes / 1e9, limit / 1e9, MAX_CELLS);
}

static dkdg_status read_soup(dk_scope *scope, const dk_settings *settings, const double cell_bytes[3], dk_soup *soup)
{
    dk_text file;
    DK_TRY(dk_read_file(scope, settings->domain.file, DK_MAX_MESH_BYTES, &file));
    DK_TRY(dk_soup_gmsh(scope, dk_text_string(&file), file.length, settings->domain.file, soup));
    DK_TRY(dk_settings_check_dimension(scope, settings, soup->dim));
    DK_TRY(check_size(scope, settings, soup->dim, (double)soup->cells, cell_bytes));
    for (size_t level = 0; level < settings->domain.refine; level++)
        DK_TRY(dk_soup_refine(scope, soup));
    return DKDG_OK;
}

/* Built-in shapes are refined by building them finer, which also keeps the disk's rim on its circle. */
static dkdg_status make_soup(dk_scope *scope, const dk_settings *settings, const double cell_bytes[3], dk_soup *soup)
{
    const dk_domain *domain = &settings->domain;
    const bool disk = domain->shape == DK_DISK;
    double count = disk || domain->dim == 3 ? 6 : domain->dim;
    size_t cells[3] = {0};
    for (int axis = 0; axis < domain->dim; axis++) {
        count *= (double)domain->cells[disk ? 0 : axis];
        cells[axis] = domain->cells[axis] << domain->refine;
    }
    DK_TRY(check_size(scope, settings, domain->dim, count, cell_bytes));
    return disk ? dk_soup_disk(scope, domain->radius, cells[0], soup) : dk_soup_box(scope, domain, cells, soup);
}

dkdg_status dk_mesh_build(dk_scope *scope, const dk_settings *settings, const double cell_bytes[3], dk_mesh *mesh)
{
    DK_SCOPE(work, scope);
    dk_soup soup;
    DK_TRY(settings->domain.shape == DK_FILE ? read_soup(work, settings, cell_bytes, &soup)
                                             : make_soup(work, settings, cell_bytes, &soup));
    DK_TRY(dk_soup_connect(scope, &soup, mesh));
    dk_scope_close(work);
    return dk_order_cells(scope, mesh, settings->space.method == DK_PENALTY_FREE);
}
