/* How a mesh lies in the one that it refines. */
#pragma once

#include "mesh/mesh.h"

/* `children` is [coarse cell][2^dim]. */
dkdg_status dk_find_children(dk_scope *scope, const dk_mesh *fine, const dk_mesh *coarse, uint32_t **children);
