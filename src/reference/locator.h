/* Moves a particle through a mesh: across facets, through periodic ones, and off walls as off a mirror. */
#pragma once

#include "mesh/mesh.h"

typedef struct dk_locator dk_locator;

dkdg_status dk_locator_create(dk_scope *scope, const dk_mesh *mesh, dk_locator **locator);
/* `absorbs` is [cell][side], or NULL. Returns false if the particle meets such a wall, and stops there. */
bool dk_move_in_mesh(const dk_locator *locator, const bool *absorbs, dk_point move, dk_point *point, uint32_t *cell);
/* A point of a cell, on the unit simplex. */
dk_point dk_local_point(const dk_locator *locator, dk_point point, uint32_t cell);
/* The same move in a box, without its cells. */
void dk_move_in_box(const dk_domain *box, dk_point move, dk_point *point);
