#include "integrate/patch.h"

dk_patch dk_unit_patch(int dim, bool simplex)
{
    return (dk_patch){dim, simplex, {{{0}}, {{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}};
}

dk_patch dk_simplex_patch(int dim, const dk_point *vertices)
{
    dk_patch patch = {.dim = dim, .simplex = true};
    for (int k = 0; k <= dim; k++)
        patch.corner[k] = vertices[k];
    return patch;
}

dk_patch dk_box_patch(dk_point lower, dk_point upper, unsigned axes)
{
    dk_patch patch = {.corner = {lower, lower, lower, lower}};
    for (int axis = 0; axis < 3; axis++)
        if (axes >> axis & 1)
            patch.corner[++patch.dim].x[axis] = upper.x[axis];
    return patch;
}

dk_point dk_patch_centre(const dk_patch *patch)
{
    const double middle = patch->simplex ? 1.0 / (patch->dim + 1) : 0.5;
    return dk_patch_at(patch, (dk_point){{middle, middle, middle}});
}

dk_patch dk_patch_part(const dk_patch *patch, const dk_patch *part)
{
    dk_patch image = *part;
    for (int k = 0; k <= part->dim; k++)
        image.corner[k] = dk_patch_at(patch, part->corner[k]);
    return image;
}

int dk_patch_edges(const dk_patch *patch, dk_edge edges[6])
{
    int count = 0;
    for (int from = 0; from < (patch->simplex ? patch->dim : 1); from++)
        for (int to = from + 1; to <= patch->dim; to++)
            edges[count++] = (dk_edge){from, to};
    return count;
}

dk_edge dk_longest_patch_edge(const dk_patch *patch)
{
    dk_edge edges[6], longest = {0, 1};
    for (int k = dk_patch_edges(patch, edges); k-- > 0;)
        if (dk_distance(patch->corner[edges[k].from], patch->corner[edges[k].to]) >
            dk_distance(patch->corner[longest.from], patch->corner[longest.to]))
            longest = edges[k];
    return longest;
}

void dk_patch_split(const dk_patch *patch, dk_edge edge, double t, dk_patch halves[2])
{
    const dk_point along = dk_edge_vector(patch, edge);
    halves[0] = halves[1] = *patch;
    halves[0].corner[edge.to] = dk_point_add(patch->corner[edge.from], t, along);
    for (int k = 0; k <= patch->dim; k++)
        if (patch->simplex ? k == edge.from : k != edge.to)
            halves[1].corner[k] = dk_point_add(patch->corner[k], t, along);
}

void dk_patch_faces(const dk_patch *patch, dk_edge edge, dk_patch faces[2])
{
    for (int side = 0; side < 2; side++) {
        faces[side] = (dk_patch){.simplex = patch->simplex, .corner = {patch->corner[side ? edge.to : edge.from]}};
        for (int k = 0; k <= patch->dim; k++)
            if (k != edge.from && k != edge.to)
                faces[side].corner[++faces[side].dim] =
                    dk_point_add(patch->corner[k], side && !patch->simplex, dk_edge_vector(patch, edge));
    }
}

int dk_patch_simplices(const dk_patch *patch, dk_patch simplices[6])
{
    /* Each walks from the first corner to the opposite one, taking the edges in one of these orders. */
    static const int walks[6][3] = {{1, 2, 3}, {2, 1, 3}, {1, 3, 2}, {2, 3, 1}, {3, 1, 2}, {3, 2, 1}};
    const int count = patch->dim == 3 ? 6 : patch->dim;
    for (int walk = 0; walk < count; walk++) {
        dk_point *corner = simplices[walk].corner;
        simplices[walk] = (dk_patch){patch->dim, true, {patch->corner[0]}};
        for (int k = 0; k < patch->dim; k++)
            corner[k + 1] = dk_point_add(corner[k], 1, dk_edge_vector(patch, (dk_edge){0, walks[walk][k]}));
    }
    return count;
}
