/* The physical groups of a Gmsh file's facets. Version 2.2 gives each element's group, and 4.1 each entity's. */
#pragma once

#include "mesh/gmsh_scanner.h"
#include "mesh/raw_mesh.h"

typedef struct {
    int dim;
    int64_t label; /* its group in version 2.2, and its entity in 4.1 */
    dk_simplex simplex;
} dk_labelled_element;

typedef struct {
    int64_t dim, number;
    const char *name;
} dk_group_name;

typedef struct {
    uint64_t entity;
    int64_t group;
} dk_group_member;

typedef struct {
    size_t element_count, name_count, member_count;
    dk_labelled_element *elements;
    dk_group_name *names;
    dk_group_member *members;
} dk_group_reader;

static inline uint64_t dk_entity_key(int64_t dim, int64_t tag)
{
    return (uint64_t)dim << 32 | (uint32_t)tag;
}

dkdg_status dk_read_group_names(dk_scanner *in, dk_group_reader *groups);
dkdg_status dk_read_entities(dk_scanner *in, bool partitioned, dk_group_reader *groups);
/* Once the mesh has its dimension and its final coordinates. */
dkdg_status dk_gather_groups(dk_scope *scope, dk_group_reader *groups, bool by_entity, dk_raw_mesh *raw);
