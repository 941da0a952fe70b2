#include "config/sections.h"

#include "base/files.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

static const dk_range length = {1e-30, 1e30, false, false}, coordinate = {-1e30, 1e30, false, false};
static const dk_range cell_count = {1, 1e8, true, false};

/* The node that holds a per-axis key's value for one axis: the key's own, or an item of its list. */
static dkdg_status axis_node(const dk_section *section, const char *key, int dim, int axis, const dk_node **node)
{
    *node = dk_given(section, key);
    if (!*node || (*node)->kind != DK_LIST)
        return DKDG_OK;
    if ((*node)->count != (size_t)dim)
        return dk_refuse(section, key, *node, "has %zu entries, but domain.size makes this %dD; give one value, or %d",
                         (*node)->count, dim, dim);
    *node = dk_at(*node, (size_t)axis);
    return DKDG_OK;
}

/* The resolved form is a list where the user gave one. `choices` makes the values words. */
static dkdg_status read_axes(const dk_section *section, const char *key, int dim, double fallback, dk_range range,
                             const char *const *choices, double values[3])
{
    const dk_node *given = dk_given(section, key), *node;
    const bool listed = given && given->kind == DK_LIST;
    dk_node *parent = listed ? dk_put(section->resolved, key, DK_LIST) : section->resolved;
    for (int axis = 0; axis < dim; axis++) {
        int choice = 0;
        values[axis] = fallback;
        DK_TRY(axis_node(section, key, dim, axis, &node));
        if (node)
            DK_TRY(choices ? dk_to_choice(section, key, node, choices, &choice)
                           : dk_to_number(section, key, node, range, &values[axis]));
        if (choices)
            values[axis] = choice;
        if (choices && (listed || !axis))
            dk_put_string(parent, listed ? NULL : key, choices[choice]);
        else if (listed || !axis)
            dk_put_number(parent, listed ? NULL : key, values[axis]);
    }
    return DKDG_OK;
}

static dkdg_status read_box(const dk_section *section, dk_domain *domain)
{
    const dk_node *size = dk_given(section, "size");
    const size_t dim = size && size->kind == DK_LIST ? size->count : 1;
    if (dim < 1 || dim > 3)
        return dk_refuse(section, "size", size, "give one, two or three lengths, not %zu", dim);
    domain->dim = (int)dim;
    double cells[3], boundary[3];
    DK_TRY(read_axes(section, "size", domain->dim, 2 * M_PI, length, NULL, domain->size));
    DK_TRY(read_axes(section, "origin", domain->dim, 0, coordinate, NULL, domain->origin));
    DK_TRY(read_axes(section, "cells", domain->dim, 32, cell_count, NULL, cells));
    DK_TRY(read_axes(section, "boundary", domain->dim, 0, length, dk_words_of(section, "boundary"), boundary));
    for (int axis = 0; axis < domain->dim; axis++) {
        domain->cells[axis] = (size_t)cells[axis];
        domain->periodic[axis] = boundary[axis] == 0;
    }
    return DKDG_OK;
}

static dkdg_status read_file(const dk_section *section, const dk_document *document, dk_domain *domain)
{
    const dk_node *node = dk_given(section, "file");
    if (!node || !node->text)
        return dk_refuse(section, "file", node, "give the path of a Gmsh file");
    const char *path = dk_document_file(section->scope, document, node);
    if (document->stored && !dk_exists(path)) {
        domain->file = node->text;
        dk_put_string(section->resolved, "file", node->text);
        return DKDG_OK;
    }
    char absolute[PATH_MAX];
    DK_TRY(dk_scope_status(section->scope));
    if (!realpath(path, absolute)) {
        dk_fail_errno(section->scope, "read", path);
        return dk_refuse(section, "file", node, "%s; paths are relative to the config", dk_scope_error(section->scope));
    }
    domain->file = dk_format(section->scope, "%s", absolute);
    dk_put_string(section->resolved, "file", absolute);
    return DKDG_OK;
}

static dkdg_status refuse_foreign_keys(const dk_section *section, int shape)
{
    static const struct {
        const char *key;
        unsigned shapes;
    } owners[] = {{"size", 1 << DK_BOX},    {"origin", 1 << DK_BOX}, {"cells", 1 << DK_BOX | 1 << DK_DISK},
                  {"radius", 1 << DK_DISK}, {"file", 1 << DK_FILE},  {"boundary", 1 << DK_BOX}};
    for (size_t i = 0; i < DK_COUNT(owners); i++) {
        const dk_node *node = dk_given(section, owners[i].key);
        const bool states_the_obvious = node && node->text && shape == DK_DISK && !strcmp(node->text, "reflecting");
        if (node && !(owners[i].shapes >> shape & 1) && !states_the_obvious)
            return dk_refuse(
                section, owners[i].key, node, "does not apply to shape: %s; remove it, or set domain.shape%s",
                dk_words_of(section, "shape")[shape], shape == DK_FILE ? " (domain.refine refines a mesh file)" : "");
    }
    return DKDG_OK;
}

dkdg_status dk_read_domain(const dk_section *top, const dk_document *document, dk_domain *domain)
{
    dk_section section;
    if (!dk_get(top->given, "domain"))
        return dk_refuse(top, "domain", top->place, "this key is required; add, say, domain: {size: 2*pi, cells: 32}");
    DK_TRY(dk_section_open(top, "domain", &section));
    DK_TRY(dk_read_choice(&section, "shape", &domain->shape));
    DK_TRY(refuse_foreign_keys(&section, domain->shape));
    if (domain->shape == DK_BOX) {
        DK_TRY(read_box(&section, domain));
    } else if (domain->shape == DK_DISK) {
        domain->dim = 2;
        DK_TRY(dk_read_number(&section, "radius", 1, length, &domain->radius));
        DK_TRY(dk_read_count(&section, "cells", 32, 1, cell_count.most, &domain->cells[0]));
    } else {
        DK_TRY(read_file(&section, document, domain));
    }
    return dk_read_count(&section, "refine", 0, 0, 24, &domain->refine);
}
