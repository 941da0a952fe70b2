/* Where cells meet without sharing a facet: overlaps, and walls that lie against other walls. */
#pragma once

#include "mesh/raw_mesh.h"

typedef struct {
    uint32_t cell;
    uint8_t side;
    bool periodic; /* the file calls it periodic, but no facet matched it */
} dk_wall;

/* Refuses cells that overlap, and warns of walls that were probably meant to be open. */
dkdg_status dk_check_contacts(dk_scope *scope, const char *name, const dk_mesh *mesh, size_t count,
                              const dk_wall *walls);
