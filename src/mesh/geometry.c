#include "mesh/mesh.h"

#include "base/dense.h"

dk_cell_map dk_map_simplex(int dim, const dk_point *vertices)
{
    dk_cell_map map = {.dim = dim, .origin = vertices[0]};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
            map.jacobian[i][j] = i < dim && j < dim ? vertices[j + 1].x[i] - vertices[0].x[i] : i == j;
            map.inverse[i][j] = map.jacobian[i][j];
        }
    map.volume = fabs(dk_invert(3, (double *)map.inverse)) / (dim == 3 ? 6 : dim);
    return map;
}

dk_cell_map dk_map_cell(const dk_mesh *mesh, size_t cell)
{
    return dk_map_simplex(mesh->dim, dk_cell_vertices(mesh, cell));
}

static dk_point times(const double matrix[3][3], dk_point p)
{
    dk_point product;
    for (int i = 0; i < 3; i++)
        product.x[i] = dk_dot(3, matrix[i], p.x);
    return product;
}

dk_point dk_to_physical(const dk_cell_map *map, dk_point reference)
{
    return dk_point_add(map->origin, 1, times(map->jacobian, reference));
}

dk_point dk_to_reference(const dk_cell_map *map, dk_point physical)
{
    return times(map->inverse, dk_point_add(physical, -1, map->origin));
}

/* The gradient of a vertex's barycentric coordinate points inwards from the opposite side, and is 1/height long. */
double dk_side_normal(const dk_cell_map *map, int side, dk_point *normal)
{
    dk_point outwards = {{0}};
    for (int i = 0; i < map->dim; i++)
        for (int j = 0; j < map->dim; j++)
            outwards.x[j] += side == 0 ? map->inverse[i][j] : side == i + 1 ? -map->inverse[i][j] : 0;
    const double length = sqrt(dk_point_dot(outwards, outwards));
    *normal = dk_point_add((dk_point){{0}}, 1 / length, outwards);
    return map->dim == 1 ? 1 : map->dim * map->volume * length;
}

void dk_side_vertices(const dk_mesh *mesh, size_t cell, int side, dk_point *vertices)
{
    for (int k = 0; k < mesh->dim; k++)
        vertices[k] = dk_cell_vertices(mesh, cell)[k + (k >= side)];
}

dk_point dk_side_centre(const dk_mesh *mesh, size_t cell, int side)
{
    dk_point vertices[3], centre = {{0}};
    dk_side_vertices(mesh, cell, side, vertices);
    for (int k = 0; k < mesh->dim; k++)
        centre = dk_point_add(centre, 1.0 / mesh->dim, vertices[k]);
    return centre;
}

dk_point dk_facet_shift(const dk_mesh *mesh, const dk_facet *facet)
{
    return dk_point_add(dk_side_centre(mesh, facet->cell[1], facet->side[1]), -1,
                        dk_side_centre(mesh, facet->cell[0], facet->side[0]));
}

void dk_list_neighbours(const dk_mesh *mesh, size_t size, uint32_t *neighbours)
{
    for (size_t i = 0; i < mesh->cells * size; i++)
        neighbours[i] = (uint32_t)(i / size);
    for (const dk_facet *f = mesh->facets; f < mesh->facets + mesh->facet_count; f++)
        for (int s = 0; s < 2; s++)
            neighbours[f->cell[s] * size + f->side[s]] = f->cell[1 - s];
}

double dk_longest_edge(int count, const dk_point *vertices)
{
    double longest = 0;
    for (int i = 0; i < count; i++)
        for (int j = 0; j < i; j++)
            longest = fmax(longest, dk_distance(vertices[i], vertices[j]));
    return longest;
}

dk_point dk_nearest_image(const dk_mesh *mesh, dk_point displacement)
{
    /* One round settles periods at right angles. Slanted ones need a few. */
    bool moved = true;
    for (int round = 0; moved && round < 8; round++) {
        moved = false;
        for (int k = 0; k < mesh->period_count; k++) {
            const dk_point period = mesh->periods[k];
            const double along = dk_point_dot(displacement, period) / dk_point_dot(period, period);
            if (fabs(along) > 0.5 + 1e-12) {
                displacement = dk_point_add(displacement, -rint(along), period);
                moved = true;
            }
        }
    }
    return displacement;
}

double dk_cell_thickness(const dk_cell_map *map)
{
    double widest = 0;
    dk_point normal;
    for (int side = 0; side <= map->dim; side++)
        widest = fmax(widest, dk_side_normal(map, side, &normal));
    return map->dim * map->volume / widest;
}

const char *dk_place_text(dk_scope *scope, const dk_mesh *mesh, dk_point point)
{
    dk_text text = {.scope = scope};
    for (int i = 0; i < mesh->dim; i++) {
        const bool rounding = fabs(point.x[i]) < 1e-8 * mesh->h;
        dk_text_add(&text, "%s%c = %.*g", i ? ", " : "", "xyz"[i], mesh -> origin.x[i] == 0 ? 6 : 15,
                    mesh->origin.x[i] + (rounding ? 0 : point.x[i]));
    }
    return dk_text_string(&text);
}

/* The gaps between sorted uniform numbers are uniform on the simplex. */
dk_point dk_simplex_point(int dim, dk_point cube)
{
    for (int i = 1; i < dim; i++)
        for (int j = 0; j < i; j++) {
            const double smaller = fmin(cube.x[j], cube.x[i]);
            cube.x[i] = fmax(cube.x[j], cube.x[i]);
            cube.x[j] = smaller;
        }
    dk_point point = {{0}};
    for (int i = 0; i < dim; i++)
        point.x[i] = cube.x[i] - (i ? cube.x[i - 1] : 0);
    return point;
}

dk_point dk_scrambled_point(int dim, size_t index)
{
    return dk_simplex_point(
        dim, (dk_point){{dk_scrambled(3 * index), dk_scrambled(3 * index + 1), dk_scrambled(3 * index + 2)}});
}
