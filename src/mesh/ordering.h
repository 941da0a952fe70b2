/* Orders that keep a sparse factor sparse, by SuiteSparse's approximate minimum degree. */
#pragma once

#include "mesh/mesh.h"

/* For the graph whose vertices are joined when they share a group. `members` is [group][group_size].
 * `rank[vertex]` gets its place in the order. */
dkdg_status dk_order_groups(dk_scope *scope, size_t vertices, size_t groups, size_t group_size, const uint32_t *members,
                            uint32_t *rank);
/* Renumbers the cells; in 1D, from left to right. `wide` is for operators that reach a neighbour's neighbours. */
dkdg_status dk_order_cells(dk_scope *scope, dk_mesh *mesh, bool wide);
