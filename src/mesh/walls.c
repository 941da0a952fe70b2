#include "mesh/walls.h"

#include <stdlib.h>

typedef struct {
    double position; /* along a line that no mesh is aligned with */
    dk_point centre;
    size_t wall;
} placed_wall;

static const dk_point oblique = {{0.6180339887, 0.5497004779, 0.5620473196}};

dkdg_status dk_list_walls(dk_scope *scope, const dk_mesh *mesh, dk_side **walls)
{
    DK_NEW(scope, *walls, mesh->walls);
    DK_SCOPE(work, scope);
    uint8_t *joined;
    DK_NEW(work, joined, mesh->cells);
    for (const dk_facet *f = mesh->facets; f < mesh->facets + mesh->facet_count; f++)
        for (int s = 0; s < 2; s++)
            joined[f->cell[s]] |= (uint8_t)(1 << f->side[s]);
    dk_side *next = *walls;
    for (uint32_t cell = 0; cell < mesh->cells; cell++)
        for (int side = 0; side <= mesh->dim; side++)
            if (!(joined[cell] >> side & 1))
                *next++ = (dk_side){cell, (uint8_t)side};
    dk_scope_close(work);
    return DKDG_OK;
}

static int compare_positions(const void *a, const void *b)
{
    const double x = ((const placed_wall *)a)->position, y = ((const placed_wall *)b)->position;
    return (x > y) - (x < y);
}

/* By the point's coordinates along the facet's edges. A refined facet's centre is well inside the one that it is from.
 */
static bool lies_in(int dim, const dk_point *vertices, dk_point point, double tolerance)
{
    const dk_point none = {{0}}, offset = dk_point_add(point, -1, vertices[0]),
                   a = dim > 1 ? dk_point_add(vertices[1], -1, vertices[0]) : none,
                   b = dim > 2 ? dk_point_add(vertices[2], -1, vertices[0]) : none;
    const double aa = dim > 1 ? dk_point_dot(a, a) : 1, bb = dim > 2 ? dk_point_dot(b, b) : 1, ab = dk_point_dot(a, b);
    const double u = (bb * dk_point_dot(offset, a) - ab * dk_point_dot(offset, b)) / (aa * bb - ab * ab),
                 v = (aa * dk_point_dot(offset, b) - ab * dk_point_dot(offset, a)) / (aa * bb - ab * ab);
    return dk_in_simplex((dk_point){{u, v}}, 0) &&
           dk_distance(offset, dk_point_add(dk_point_add(none, u, a), v, b)) <= tolerance;
}

dkdg_status dk_find_group_walls(dk_scope *scope, const dk_mesh *mesh, const dk_side *walls,
                                const dk_physical_group *group, bool *inside, size_t *stray)
{
    DK_SCOPE(work, scope);
    placed_wall *placed;
    DK_NEW(work, placed, mesh->walls);
    for (size_t w = 0; w < mesh->walls; w++) {
        const dk_point centre = dk_side_centre(mesh, walls[w].cell, walls[w].side);
        placed[w] = (placed_wall){dk_point_dot(centre, oblique), centre, w};
        inside[w] = false;
    }
    qsort(placed, mesh->walls, sizeof *placed, compare_positions);
    *stray = group->count;
    for (size_t f = 0; f < group->count; f++) {
        const dk_point *vertices = group->vertices + f * (size_t)mesh->dim;
        const double reach = dk_longest_edge(mesh->dim, vertices), tolerance = 1e-7 * reach + 1e-12 * mesh->h,
                     position = dk_point_dot(vertices[0], oblique);
        size_t w = 0, found = 0;
        for (size_t high = mesh->walls; w < high;)
            if (placed[(w + high) / 2].position < position - reach - tolerance)
                w = (w + high) / 2 + 1;
            else
                high = (w + high) / 2;
        for (; w < mesh->walls && placed[w].position <= position + reach + tolerance; w++)
            if (lies_in(mesh->dim, vertices, placed[w].centre, tolerance))
                found += inside[placed[w].wall] = true;
        *stray = found ? *stray : f;
        DK_TRY(dk_poll_round(scope, f));
    }
    dk_scope_close(work);
    return DKDG_OK;
}
