#include "report/vtu.h"

#include <string.h>

/* Nodes are named by their barycentric coordinates times the degree. */
typedef struct {
    int weight[4];
} lattice_point;

typedef struct {
    size_t count;
    lattice_point points[DK_MAX_MODES];
} node_order;

static lattice_point moved(lattice_point point, int vertex, int amount)
{
    point.weight[vertex] += amount;
    return point;
}

/* VTK's order on the simplex with these vertices: corners, edges, faces, then the inside as a smaller simplex. */
static void list_nodes(node_order *order, int corners, const int *vertex, int degree, lattice_point base)
{
    static const int edges[6][2] = {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}};
    static const int faces[4][3] = {{0, 1, 3}, {2, 3, 1}, {0, 3, 2}, {0, 2, 1}};
    if (degree == 0)
        order->points[order->count++] = base;
    if (degree <= 0)
        return;
    lattice_point inside = base;
    for (int k = 0; k < corners; k++) {
        order->points[order->count++] = moved(base, vertex[k], degree);
        inside = moved(inside, vertex[k], 1);
    }
    for (int e = 0; e < corners * (corners - 1) / 2; e++)
        for (int step = 1; step < degree; step++)
            order->points[order->count++] =
                moved(moved(base, vertex[edges[e][0]], degree - step), vertex[edges[e][1]], step);
    for (int f = 0; corners == 4 && f < 4; f++) {
        const int face[3] = {vertex[faces[f][0]], vertex[faces[f][1]], vertex[faces[f][2]]};
        list_nodes(order, 3, face, degree - 3, moved(moved(moved(base, face[0], 1), face[1], 1), face[2], 1));
    }
    if (corners > 2)
        list_nodes(order, corners, vertex, degree - corners, inside);
}

/* For each place in VTK's order, our node. VTK wants positive cells, so a mirrored one swaps two vertices. */
static void node_permutation(const dk_space *space, bool mirrored, int64_t *permutation)
{
    const int vertex[4] = {mirrored, !mirrored, 2, 3};
    node_order order = {.count = 0};
    list_nodes(&order, space->dim + 1, vertex, space->degree, (lattice_point){{0}});
    for (size_t place = 0; place < order.count; place++) {
        const int *w = order.points[place].weight;
        const double p = space->degree;
        for (size_t node = 0; node < space->modes; node++)
            if (dk_distance(space->nodes[node], (dk_point){{w[1] / p, w[2] / p, w[3] / p}}) < 1e-9)
                permutation[place] = (int64_t)node;
    }
}

static bool is_mirrored(const dk_cell_map *map)
{
    double determinant = 0;
    for (int i = 0; i < 3; i++)
        determinant += map->jacobian[0][i] * (map->jacobian[1][(i + 1) % 3] * map->jacobian[2][(i + 2) % 3] -
                                              map->jacobian[1][(i + 2) % 3] * map->jacobian[2][(i + 1) % 3]);
    return determinant < 0;
}

/* Base 64 of the byte count followed by the bytes. */
static void write_array(dk_text *out, const char *type, const char *name, int components, const void *data,
                        uint64_t bytes)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    dk_text_add(out, "<DataArray type=\"%s\" Name=\"%s\"%s format=\"binary\">\n", type, name,
                components > 1 ? " NumberOfComponents=\"3\"" : "");
    for (uint64_t at = 0, total = sizeof bytes + bytes; at < total; at += 3) {
        uint64_t group = 0;
        for (uint64_t i = at; i < at + 3; i++)
            group = group << 8 | (i < sizeof bytes ? bytes >> 8 * i & 0xff
                                  : i < total      ? ((const unsigned char *)data)[i - sizeof bytes]
                                                   : 0u);
        char four[4] = "====";
        for (uint64_t k = 0; k < 4 && k <= total - at; k++)
            four[k] = digits[group >> (18 - 6 * k) & 63];
        dk_text_bytes(out, four, sizeof four);
    }
    dk_text_add(out, "\n</DataArray>\n");
}

dkdg_status dk_write_vtu(dk_text *out, const dk_space *space, size_t count, const dk_nodal_field *fields)
{
    /* Linear, quadratic and Lagrange lines, triangles and tetrahedra. */
    static const uint8_t cell_types[3][3] = {{3, 5, 10}, {21, 22, 24}, {68, 69, 71}};
    const size_t cells = space->mesh->cells, n = space->modes;
    DK_SCOPE(work, out->scope);
    dk_point *points;
    int64_t *connectivity, *offsets, permutation[2][DK_MAX_MODES] = {{0}};
    uint8_t *types;
    DK_NEW(work, points, space->dofs);
    DK_NEW(work, connectivity, space->dofs);
    DK_NEW(work, offsets, cells);
    DK_NEW(work, types, cells);
    node_permutation(space, false, permutation[0]);
    node_permutation(space, true, permutation[1]);
    for (size_t cell = 0; cell < cells; cell++) {
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        for (size_t i = 0; i < n; i++) {
            points[cell * n + i] = dk_point_add(space->mesh->origin, 1, dk_to_physical(&map, space->nodes[i]));
            connectivity[cell * n + i] = (int64_t)(cell * n) + permutation[is_mirrored(&map)][i];
        }
        offsets[cell] = (int64_t)((cell + 1) * n);
        types[cell] = cell_types[DK_MIN(space->degree, 3) - 1][space->dim - 1];
    }
    dk_text_add(
        out,
        "<?xml version=\"1.0\"?>\n"
        "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n"
        "<UnstructuredGrid>\n<Piece NumberOfPoints=\"%zu\" NumberOfCells=\"%zu\">\n<Points>\n",
        space->dofs, cells);
    write_array(out, "Float64", "Points", 3, points, space->dofs * sizeof *points);
    dk_text_add(out, "</Points>\n<Cells>\n");
    write_array(out, "Int64", "connectivity", 1, connectivity, space->dofs * sizeof *connectivity);
    write_array(out, "Int64", "offsets", 1, offsets, cells * sizeof *offsets);
    write_array(out, "UInt8", "types", 1, types, cells);
    dk_text_add(out, "</Cells>\n<PointData Scalars=\"%s\">\n", fields[0].name);
    for (size_t k = 0; k < count; k++) {
        write_array(out, "Float64", fields[k].name, 1, fields[k].values, space->dofs * sizeof(double));
        DK_TRY(dk_poll(work));
    }
    dk_text_add(out, "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
    dk_scope_close(work);
    return dk_scope_status(out->scope);
}
