#include "mesh/gmsh_groups.h"

#include "base/utf8.h"

#include <stdlib.h>
#include <string.h>

dkdg_status dk_read_group_names(dk_scanner *in, dk_group_reader *g)
{
    size_t count = 0;
    DK_TRY(dk_scan_count(in, "physical names", 3, &count));
    DK_RESERVE(in->scope, g->names, g->name_count + count + 1);
    for (; count; count--) {
        dk_group_name *own = &g->names[g->name_count];
        DK_TRY(dk_scan_int(in, &own->dim));
        DK_TRY(dk_scan_int(in, &own->number));
        const char *first = in->at + strspn(in->at, " \t\""), *end = first + strcspn(first, "\r\n");
        in->at = end;
        while (end > first && strchr(" \t\"", end[-1]))
            end--;
        own->name = dk_valid_utf8(in->scope, dk_format(in->scope, "%.*s", (int)DK_MIN(end - first, 256), first));
        g->name_count++;
    }
    return DKDG_OK;
}

static dkdg_status skip_list(dk_scanner *in, size_t numbers_each)
{
    size_t count = 0;
    DK_TRY(dk_scan_count(in, "tags", numbers_each, &count));
    return dk_scan_skip(in, dk_scan_int, count * numbers_each);
}

/* The bounds of an entity that has none may be as large as a double can be. */
static dkdg_status skip_bounds(dk_scanner *in, size_t count)
{
    if (in->binary)
        return dk_scan_skip(in, dk_scan_int, 2 * count);
    for (; count; count--) {
        in->at += strspn(in->at, " \t\r\n");
        in->at += strcspn(in->at, " \t\r\n");
    }
    return DKDG_OK;
}

/* A border between partitions has its parent's groups, which are of a higher dimension. */
static dkdg_status read_entity(dk_scanner *in, bool partitioned, int64_t dim, dk_group_reader *g)
{
    int64_t tag = 0, parent_dim = dim, group = 0;
    size_t count = 0;
    DK_TRY(dk_scan_int(in, &tag));
    if (partitioned) {
        DK_TRY(dk_scan_int(in, &parent_dim));
        DK_TRY(dk_scan_skip(in, dk_scan_int, 1));
        DK_TRY(skip_list(in, 1));
    }
    DK_TRY(skip_bounds(in, dim ? 6 : 3));
    DK_TRY(dk_scan_count(in, "physical tags", 1, &count));
    DK_RESERVE(in->scope, g->members, g->member_count + count + 1);
    for (; count; count--) {
        DK_TRY(dk_scan_int(in, &group));
        if (parent_dim == dim)
            g->members[g->member_count++] = (dk_group_member){dk_entity_key(dim, tag), labs(group % INT32_MAX)};
    }
    return dim ? skip_list(in, 1) : DKDG_OK;
}

dkdg_status dk_read_entities(dk_scanner *in, bool partitioned, dk_group_reader *g)
{
    size_t counts[4] = {0};
    in->binary = in->binary_file;
    if (partitioned) {
        DK_TRY(dk_scan_skip(in, dk_scan_size, 1));
        DK_TRY(skip_list(in, 2));
    }
    for (int dim = 0; dim < 4; dim++)
        DK_TRY(dk_scan_count(in, "entities", 4, &counts[dim]));
    for (int dim = 0; dim < 4; dim++)
        for (size_t k = 0; k < counts[dim]; k++)
            DK_TRY(read_entity(in, partitioned, dim, g));
    return DKDG_OK;
}

static dkdg_status add_facet(dk_scope *scope, const dk_group_reader *g, int64_t number, const dk_simplex *facet,
                             dk_raw_mesh *raw)
{
    const size_t dim = (size_t)raw->dim;
    size_t k = raw->group_count;
    while (k > 0 && raw->groups[k - 1].number != number)
        k--;
    if (!k) {
        DK_RESERVE(scope, raw->groups, k = ++raw->group_count);
        raw->groups[k - 1] = (dk_physical_group){.number = number};
        for (size_t i = 0; i < g->name_count; i++)
            if (g->names[i].dim == raw->dim - 1 && g->names[i].number == number)
                raw->groups[k - 1].name = g->names[i].name;
    }
    dk_physical_group *group = &raw->groups[k - 1];
    DK_RESERVE(scope, group->vertices, (group->count + 1) * dim);
    for (size_t i = 0; i < dim; i++)
        group->vertices[group->count * dim + i] = raw->nodes[facet->node[i]];
    group->count++;
    return DKDG_OK;
}

static int compare_members(const void *a, const void *b)
{
    const dk_group_member *x = a, *y = b;
    return x->entity != y->entity ? (x->entity > y->entity) - (x->entity < y->entity)
                                  : (x->group > y->group) - (x->group < y->group);
}

static size_t first_member(const dk_group_reader *g, uint64_t entity)
{
    size_t low = 0;
    for (size_t high = g->member_count; low < high;)
        if (g->members[(low + high) / 2].entity < entity)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

dkdg_status dk_gather_groups(dk_scope *scope, dk_group_reader *g, bool by_entity, dk_raw_mesh *raw)
{
    if (g->member_count)
        qsort(g->members, g->member_count, sizeof *g->members, compare_members);
    for (size_t k = 0; k < g->element_count; k++) {
        const dk_labelled_element *e = &g->elements[k];
        if (e->dim != raw->dim - 1)
            continue;
        if (!by_entity && e->label)
            DK_TRY(add_facet(scope, g, labs(e->label % INT32_MAX), &e->simplex, raw));
        const uint64_t entity = dk_entity_key(e->dim, e->label);
        for (size_t i = first_member(g, entity); by_entity && i < g->member_count && g->members[i].entity == entity;
             i++)
            DK_TRY(add_facet(scope, g, g->members[i].group, &e->simplex, raw));
        DK_TRY(dk_poll_round(scope, k));
    }
    return DKDG_OK;
}
