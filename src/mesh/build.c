#include "mesh/build.h"

#include "base/files.h"
#include "mesh/ordering.h"

dkdg_status dk_mesh_count(dk_scope *scope, const dk_domain *domain, dk_raw_mesh *raw, double *cells)
{
    if (domain->shape == DK_FILE) {
        dk_text file;
        DK_TRY(dk_read_file(scope, domain->file, DK_MAX_MESH_BYTES, &file));
        DK_TRY(dk_raw_mesh_gmsh(scope, dk_text_string(&file), file.length, domain->file, domain->groups, raw));
        *cells = (double)raw->cells;
    } else {
        raw->dim = domain->dim;
        *cells = domain->shape == DK_DISK || domain->dim == 3 ? 6 : domain->dim;
        for (int axis = 0; axis < domain->dim; axis++)
            *cells *= (double)domain->cells[domain->shape == DK_DISK ? 0 : axis];
    }
    *cells = ldexp(*cells, raw->dim * (int)(domain->refine + domain->subdivisions));
    return DKDG_OK;
}

/* Built-in shapes are refined by building them finer, which also keeps the disk's rim on its circle. */
static dkdg_status make_raw_mesh(dk_scope *scope, const dk_domain *domain, dk_raw_mesh *raw)
{
    size_t cells[3];
    for (int axis = 0; axis < 3; axis++)
        cells[axis] = domain->cells[axis] << domain->refine;
    if (domain->shape != DK_FILE)
        DK_TRY(domain->shape == DK_DISK ? dk_raw_mesh_disk(scope, domain->radius, cells[0], raw)
                                        : dk_raw_mesh_box(scope, domain, cells, raw));
    for (size_t level = 0; level < domain->subdivisions + (domain->shape == DK_FILE ? domain->refine : 0); level++)
        DK_TRY(dk_raw_mesh_refine(scope, raw));
    return DKDG_OK;
}

static dkdg_status keep_groups(dk_scope *scope, const dk_raw_mesh *raw, dk_mesh *mesh)
{
    DK_NEW(scope, mesh->groups, mesh->group_count = raw->group_count);
    for (size_t k = 0; k < raw->group_count; k++) {
        dk_physical_group *g = &mesh->groups[k];
        *g = raw->groups[k];
        g->name = g->name ? dk_format(scope, "%s", g->name) : NULL;
        DK_GET(scope, g->vertices, dk_duplicate(scope, g->vertices, g->count * (size_t)raw->dim, sizeof *g->vertices));
    }
    return DKDG_OK;
}

dkdg_status dk_mesh_build(dk_scope *scope, dk_scope *work, const dk_domain *domain, dk_raw_mesh *raw, bool wide,
                          dk_mesh *mesh)
{
    DK_TRY(make_raw_mesh(work, domain, raw));
    DK_TRY(dk_raw_mesh_connect(scope, raw, mesh));
    if (domain->groups)
        DK_TRY(keep_groups(scope, raw, mesh));
    dk_scope_close(work);
    DK_TRY(dk_order_cells(scope, mesh, wide));
    return dk_poll(scope);
}
