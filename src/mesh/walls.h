/* The sides that have no neighbour, and which of them lie in a physical group. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
    uint32_t cell;
    uint8_t side;
} dk_side;

/* `walls` is [mesh->walls], in the order of their cells. */
dkdg_status dk_list_walls(dk_scope *scope, const dk_mesh *mesh, dk_side **walls);
/* `inside` is [wall]. `stray` gets a facet of the group that is no wall, or else the group's count. */
dkdg_status dk_find_group_walls(dk_scope *scope, const dk_mesh *mesh, const dk_side *walls,
                                const dk_physical_group *group, bool *inside, size_t *stray);
