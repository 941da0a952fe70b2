/* A mesh of affine simplices. Cells keep their own coordinates, since a periodic neighbour lies a period away. */
#pragma once

#include "base/text.h"
#include "integrate/patch.h"
#include "mesh/domain.h"

/* An interior or periodic facet. Side k of a cell is the one opposite its vertex k. Walls have no facet. */
typedef struct {
    uint32_t cell[2];
    uint8_t side[2];
} dk_facet;

/* A Gmsh physical group of facets, as the file has them: before any refinement. */
typedef struct {
    long number;
    const char *name; /* or NULL */
    size_t count;
    dk_point *vertices; /* [facet][dim] */
} dk_physical_group;

enum { DK_MAX_PERIODS = 16 };
#define DK_MAX_MESH_BYTES ((size_t)4 << 30)

typedef struct {
    int dim;
    size_t cells, facet_count;
    size_t periodic_facets, walls, pieces;
    dk_point origin;    /* is to be added to all its coordinates. It is 0 unless the mesh is far from there. */
    dk_point *vertices; /* [cell][dim + 1] */
    dk_facet *facets;
    int period_count;
    dk_point periods[DK_MAX_PERIODS];
    dk_point lower, upper;
    double volume, h; /* h is the longest edge */
    size_t group_count;
    dk_physical_group *groups; /* only if the domain wants them */
} dk_mesh;

/* x = origin + jacobian xi takes the unit simplex to a cell. */
typedef struct {
    int dim;
    dk_point origin;
    double jacobian[3][3], inverse[3][3];
    double volume;
} dk_cell_map;

static inline const dk_point *dk_cell_vertices(const dk_mesh *mesh, size_t cell)
{
    return mesh->vertices + cell * (size_t)(mesh->dim + 1);
}

static inline dk_patch dk_cell_patch(const dk_mesh *mesh, size_t cell)
{
    return dk_simplex_patch(mesh->dim, dk_cell_vertices(mesh, cell));
}

/* The volume is 0 for a flat cell. */
dk_cell_map dk_map_simplex(int dim, const dk_point *vertices);
dk_cell_map dk_map_cell(const dk_mesh *mesh, size_t cell);
dk_point dk_to_physical(const dk_cell_map *map, dk_point reference);
dk_point dk_to_reference(const dk_cell_map *map, dk_point physical);
/* The unit normal out of a side. Returns that side's area, which is 1 in 1D. */
double dk_side_normal(const dk_cell_map *map, int side, dk_point *normal);
/* Writes the side's dim vertices. */
void dk_side_vertices(const dk_mesh *mesh, size_t cell, int side, dk_point *vertices);
dk_point dk_side_centre(const dk_mesh *mesh, size_t cell, int side);
/* Added to a point of the facet as its first cell sees it, this gives the point as its second cell does. */
dk_point dk_facet_shift(const dk_mesh *mesh, const dk_facet *facet);
/* `neighbours` is [cell][size], by side. At a wall, and past the last side, it has the cell itself. */
void dk_list_neighbours(const dk_mesh *mesh, size_t size, uint32_t *neighbours);
double dk_longest_edge(int count, const dk_point *vertices);
/* The least distance from a vertex to the opposite side. */
double dk_cell_thickness(const dk_cell_map *map);
/* The shortest displacement that the periods make equivalent to this one. */
dk_point dk_nearest_image(const dk_mesh *mesh, dk_point displacement);

/* Takes the uniform measure on the unit cube to that on the unit simplex. */
dk_point dk_simplex_point(int dim, dk_point cube);
/* A fixed, well-scrambled point of the unit simplex for each index. */
dk_point dk_scrambled_point(int dim, size_t index);

static inline bool dk_in_simplex(dk_point p, double slack)
{
    return p.x[0] >= -slack && p.x[1] >= -slack && p.x[2] >= -slack && p.x[0] + p.x[1] + p.x[2] <= 1 + slack;
}

/* "x = 0.5, y = 1" in the user's coordinates, for messages. */
const char *dk_place_text(dk_scope *scope, const dk_mesh *mesh, dk_point point);
