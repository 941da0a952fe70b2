#include "mesh/raw_mesh.h"

dkdg_status dk_raw_mesh_box(dk_scope *scope, const dk_domain *domain, const size_t cells[3], dk_raw_mesh *raw)
{
    /* A simplex walks from a cube's lowest corner to its highest, taking the axes in one of these orders. */
    static const int walks[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
    const int dim = domain->dim, per_cube = dim == 3 ? 6 : dim;
    size_t stride[3] = {0}, cubes = 1;
    *raw = (dk_raw_mesh){.name = "the box", .dim = dim, .node_count = 1};
    for (int axis = 0; axis < dim; axis++) {
        raw->origin.x[axis] = dk_local_origin(domain->origin[axis], domain->size[axis]);
        stride[axis] = raw->node_count;
        raw->node_count *= cells[axis] + 1;
        cubes *= cells[axis];
        if (domain->periodic[axis])
            raw->periods[raw->period_count++].x[axis] = domain->size[axis];
    }
    DK_NEW(scope, raw->nodes, raw->node_count);
    DK_NEW(scope, raw->simplices, cubes * (size_t)per_cube);
    for (size_t node = 0; node < raw->node_count; node++) {
        bool begins_cube = true;
        for (int axis = 0; axis < dim; axis++) {
            const size_t index = node / stride[axis] % (cells[axis] + 1);
            raw->nodes[node].x[axis] =
                domain->origin[axis] - raw->origin.x[axis] + domain->size[axis] * ((double)index / (double)cells[axis]);
            begins_cube = begins_cube && index < cells[axis];
        }
        for (int walk = 0; begins_cube && walk < per_cube; walk++) {
            uint32_t *corner = raw->simplices[raw->cells++].node;
            corner[0] = (uint32_t)node;
            for (int k = 0; k < dim; k++)
                corner[k + 1] = corner[k] + (uint32_t)stride[walks[walk][k]];
        }
    }
    return DKDG_OK;
}

static uint32_t ring_node(size_t ring, size_t position)
{
    return ring ? (uint32_t)(1 + 3 * ring * (ring - 1) + position % (6 * ring)) : 0;
}

dkdg_status dk_raw_mesh_disk(dk_scope *scope, double radius, size_t rings, dk_raw_mesh *raw)
{
    *raw = (dk_raw_mesh){.name = "the disk", .dim = 2, .node_count = ring_node(rings + 1, 0)};
    DK_NEW(scope, raw->nodes, raw->node_count);
    DK_NEW(scope, raw->simplices, 6 * rings * rings);
    for (size_t ring = 1; ring <= rings; ring++)
        for (size_t position = 0; position < 6 * ring; position++) {
            const double r = radius * (double)ring / (double)rings, angle = M_PI / 3 * (double)position / (double)ring;
            const uint32_t here = ring_node(ring, position), next = ring_node(ring, position + 1);
            const size_t inner = position - position / ring;
            raw->nodes[here] = (dk_point){{r * cos(angle), r * sin(angle), 0}};
            raw->simplices[raw->cells++] = (dk_simplex){{here, next, ring_node(ring - 1, inner)}};
            if ((position + 1) % ring)
                raw->simplices[raw->cells++] =
                    (dk_simplex){{next, ring_node(ring - 1, inner + 1), ring_node(ring - 1, inner)}};
        }
    return DKDG_OK;
}
