/* Gmsh's MSH 2.2 and 4.1. The cells are the elements of the highest dimension. */
#include "mesh/raw_mesh.h"

#include "base/keys.h"
#include "mesh/gmsh_groups.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    int64_t tag;
    dk_point point;
} tagged_node;

/* A node of a point, curve or surface of the geometry. */
typedef struct {
    uint64_t entity;
    int64_t tag;
} membership;

typedef struct {
    dk_scanner in;
    dk_raw_mesh *raw;
    bool version4, curved_cells;
    bool parametric;    /* version 2.2's nodes come with their entity and their place on it */
    tagged_node *nodes; /* sorted by tag, once read */
    uint64_t entity;    /* that is being read */
    membership *members;
    size_t member_count, linked_count;
    uint64_t *linked; /* the entities that $Periodic pairs */
    bool unlisted_periodic_nodes;
    dk_group_reader *groups; /* NULL if they are not wanted */
    int64_t group;           /* of the element that is being read, in version 2.2 */
} reader;

typedef struct {
    int type, dim, nodes;
} element_kind;

static const element_kind simplices[] = {
    {15, 0, 1},  {1, 1, 2},   {8, 1, 3},    {26, 1, 4},   {27, 1, 5},   {28, 1, 6},  {62, 1, 7},
    {63, 1, 8},  {64, 1, 9},  {65, 1, 10},  {66, 1, 11},  {2, 2, 3},    {9, 2, 6},   {20, 2, 9},
    {21, 2, 10}, {22, 2, 12}, {23, 2, 15},  {24, 2, 15},  {25, 2, 21},  {42, 2, 28}, {43, 2, 36},
    {44, 2, 45}, {45, 2, 55}, {46, 2, 66},  {4, 3, 4},    {11, 3, 10},  {29, 3, 20}, {30, 3, 35},
    {31, 3, 56}, {71, 3, 84}, {72, 3, 120}, {73, 3, 165}, {74, 3, 220}, {75, 3, 286}};

static dkdg_status note_member(reader *r, int64_t tag)
{
    if (r->entity >> 32 > 2)
        return DKDG_OK;
    DK_RESERVE(r->in.scope, r->members, r->member_count + 1);
    r->members[r->member_count++] = (membership){r->entity, tag};
    return DKDG_OK;
}

static dkdg_status find_kind(reader *r, int64_t type, element_kind *kind)
{
    for (size_t i = 0; i < DK_COUNT(simplices); i++)
        if (simplices[i].type == type) {
            *kind = simplices[i];
            return DKDG_OK;
        }
    const bool quadrilateral = type == 3 || type == 10 || type == 16 || (type >= 36 && type <= 41);
    const bool solid = (type >= 5 && type <= 19) || type == 92 || type == 93;
    return dk_scan_fail(&r->in,
                        "the mesh has %s (element type %" PRId64 "); dkdg takes lines, triangles and tetrahedra, "
                        "so mesh it without Recombine",
                        quadrilateral ? "quadrilaterals"
                        : solid       ? "hexahedra, prisms or pyramids"
                                      : "unknown elements",
                        type);
}

static dkdg_status refuse_version(const dk_scanner *in, double version)
{
    return dk_scan_fail(in, "this is MSH version %g; save it as 4.1 or 2.2 (gmsh FILE -save -format msh41)", version);
}

static dkdg_status read_format(reader *r)
{
    dk_scanner *in = &r->in;
    double version = 0;
    int64_t binary = 0, size = 0, one = 0;
    DK_TRY(dk_scan_double(in, &version));
    DK_TRY(dk_scan_int(in, &binary));
    DK_TRY(dk_scan_int(in, &size));
    r->version4 = version == 4.1;
    if (!r->version4 && !(version >= 2 && version <= 2.2))
        return refuse_version(in, version);
    if (size != 4 && size != 8)
        return dk_scan_fail(in, "the data size is %" PRId64 ", not 4 or 8; export the mesh again", size);
    in->size_bytes = r->version4 ? (size_t)size : 4;
    if (!binary)
        return DKDG_OK;
    dk_scan_line_end(in);
    in->binary = in->binary_file = true;
    DK_TRY(dk_scan_int(in, &one));
    in->swapped = one != 1;
    return one == 1 || one == 1 << 24 ? DKDG_OK
                                      : dk_scan_fail(in, "the binary header is damaged; export the mesh again");
}

/* Version 2.2 gives a section's count as text, even in a binary file. Version 4.1 has blocks, and a tag range. */
static dkdg_status read_header(reader *r, const char *things, size_t numbers, size_t *blocks, size_t *count)
{
    dk_scanner *in = &r->in;
    *blocks = 1;
    in->binary = in->binary_file && r->version4;
    if (r->version4)
        DK_TRY(dk_scan_count(in, "blocks", 4, blocks));
    DK_TRY(dk_scan_count(in, things, numbers, count));
    if (r->version4)
        return dk_scan_skip(in, dk_scan_size, 2);
    in->binary = in->binary_file;
    if (in->binary)
        dk_scan_line_end(in);
    return DKDG_OK;
}

/* Version 4.1: dimension, entity, a third number whose meaning depends on the section, and the count. */
static dkdg_status read_block_header(reader *r, size_t room, int64_t *dim, int64_t *third, size_t *count)
{
    int64_t entity = 0;
    DK_TRY(dk_scan_int(&r->in, dim));
    DK_TRY(dk_scan_int(&r->in, &entity));
    r->entity = dk_entity_key(*dim, entity);
    DK_TRY(dk_scan_int(&r->in, third));
    DK_TRY(dk_scan_count(&r->in, "entries", 2, count));
    if (*count > room || *dim < 0 || *dim > 3)
        return dk_scan_fail(&r->in, "this block disagrees with its section's header; export the mesh again");
    return DKDG_OK;
}

static int compare_tags(const void *a, const void *b)
{
    const int64_t x = ((const tagged_node *)a)->tag, y = ((const tagged_node *)b)->tag;
    return (x > y) - (x < y);
}

static dkdg_status skip_doubles(reader *r, int64_t count)
{
    for (double ignored; count > 0; count--)
        DK_TRY(dk_scan_double(&r->in, &ignored));
    return DKDG_OK;
}

/* After a node of $ParametricNodes: its entity, and its coordinates on that if it is a curve or a surface. */
static dkdg_status read_parameters(reader *r)
{
    int64_t dim = 0, entity = 0;
    DK_TRY(dk_scan_int(&r->in, &dim));
    DK_TRY(dk_scan_int(&r->in, &entity));
    r->entity = dk_entity_key(dim, entity);
    return skip_doubles(r, dim < 3 ? dim : 0);
}

static dkdg_status read_node_block(reader *r, size_t count, int64_t parameters)
{
    tagged_node *nodes = r->nodes + r->raw->node_count;
    for (size_t i = 0; r->version4 && i < count; i++)
        DK_TRY(dk_scan_size(&r->in, &nodes[i].tag));
    for (size_t i = 0; i < count; i++) {
        if (!r->version4)
            DK_TRY(dk_scan_int(&r->in, &nodes[i].tag));
        for (int axis = 0; axis < 3; axis++)
            DK_TRY(dk_scan_double(&r->in, &nodes[i].point.x[axis]));
        DK_TRY(r->parametric ? read_parameters(r) : skip_doubles(r, parameters));
        if (r->version4 || r->parametric)
            DK_TRY(note_member(r, nodes[i].tag));
        DK_TRY(dk_poll_round(r->in.scope, i));
    }
    r->raw->node_count += count;
    return DKDG_OK;
}

static dkdg_status read_nodes(reader *r)
{
    dk_raw_mesh *raw = r->raw;
    size_t blocks = 0, total = 0;
    if (r->nodes)
        return dk_scan_fail(&r->in, "there is a second $Nodes section; keep one mesh in a file");
    DK_TRY(read_header(r, "nodes", 4, &blocks, &total));
    DK_NEW(r->in.scope, r->nodes, total);
    for (; blocks; blocks--) {
        int64_t dim = 0, parametric = 0;
        size_t count = total;
        if (r->version4)
            DK_TRY(read_block_header(r, total - raw->node_count, &dim, &parametric, &count));
        DK_TRY(read_node_block(r, count, parametric ? dim : 0));
    }
    qsort(r->nodes, raw->node_count, sizeof *r->nodes, compare_tags);
    DK_NEW(r->in.scope, raw->nodes, raw->node_count);
    for (size_t i = 0; i < raw->node_count; i++) {
        if (i && r->nodes[i].tag == r->nodes[i - 1].tag)
            return dk_scan_fail(&r->in, "node %" PRId64 " is defined twice", r->nodes[i].tag);
        raw->nodes[i] = r->nodes[i].point;
    }
    return DKDG_OK;
}

static dkdg_status read_parametric_nodes(reader *r)
{
    r->parametric = !r->version4;
    return read_nodes(r);
}

/* NULL for a tag that no node has. */
static const tagged_node *find_node(const reader *r, int64_t tag)
{
    const tagged_node key = {.tag = tag};
    return r->nodes ? bsearch(&key, r->nodes, r->raw->node_count, sizeof key, compare_tags) : NULL;
}

static dkdg_status read_node_tag(reader *r, tagged_node *key, const tagged_node **found)
{
    DK_TRY(dk_scan_size(&r->in, &key->tag));
    *found = find_node(r, key->tag);
    return DKDG_OK;
}

/* A higher-order simplex lists its vertices first. */
static dkdg_status read_element_nodes(reader *r, element_kind kind)
{
    dk_raw_mesh *raw = r->raw;
    dk_simplex simplex = {{0}};
    for (int k = 0; k <= kind.dim; k++) {
        tagged_node key;
        const tagged_node *found;
        DK_TRY(read_node_tag(r, &key, &found));
        if (!found)
            return dk_scan_fail(&r->in, "an element uses node %" PRId64 ", which $Nodes does not define", key.tag);
        simplex.node[k] = (uint32_t)(found - r->nodes);
        if (!r->version4)
            DK_TRY(note_member(r, key.tag));
    }
    dk_group_reader *g = r->groups;
    if (g && kind.dim < 3) {
        DK_RESERVE(r->in.scope, g->elements, g->element_count + 1);
        g->elements[g->element_count++] =
            (dk_labelled_element){kind.dim, r->version4 ? (uint32_t)r->entity : r->group, simplex};
    }
    if (kind.dim > raw->dim) {
        raw->dim = kind.dim;
        raw->cells = 0;
    }
    if (kind.dim == raw->dim) {
        r->curved_cells = r->curved_cells || kind.nodes > kind.dim + 1;
        dk_sort_nodes(kind.dim + 1, simplex.node);
        DK_RESERVE(r->in.scope, raw->simplices, raw->cells + 1);
        raw->simplices[raw->cells++] = simplex;
    }
    return dk_scan_skip(&r->in, dk_scan_size, (size_t)(kind.nodes - kind.dim - 1));
}

/* Elements of one type: a block of version 4.1, a run of binary 2.2, or a single line of ASCII 2.2. */
static dkdg_status read_element_run(reader *r, size_t room, size_t *count)
{
    dk_scanner *in = &r->in;
    int64_t dim, type = 0;
    size_t labels = 1;
    *count = 1;
    if (r->version4) {
        DK_TRY(read_block_header(r, room, &dim, &type, count));
    } else {
        DK_TRY(dk_scan_skip(in, dk_scan_int, !in->binary));
        DK_TRY(dk_scan_int(in, &type));
        if (in->binary)
            DK_TRY(dk_scan_count(in, "elements", 2, count));
        DK_TRY(dk_scan_count(in, "tags", 1, &labels));
        labels += in->binary;
        if (!*count || *count > room)
            return dk_scan_fail(in, "this run of elements disagrees with its section's header; export the mesh again");
    }
    element_kind kind = {0};
    DK_TRY(find_kind(r, type, &kind));
    for (size_t i = 0; i < *count; i++) {
        /* In version 2.2, the tags begin with the physical group and the entity. */
        r->group = 0;
        for (size_t k = 0; k < labels; k++) {
            int64_t label = 0;
            DK_TRY(dk_scan_size(in, &label));
            r->group = k == in->binary ? label : r->group;
            if (!r->version4 && k <= 1u + in->binary)
                r->entity = dk_entity_key(kind.dim, label);
        }
        DK_TRY(read_element_nodes(r, kind));
        DK_TRY(dk_poll_round(in->scope, r->raw->cells));
    }
    return DKDG_OK;
}

static dkdg_status read_elements(reader *r)
{
    size_t blocks = 0, left = 0;
    DK_TRY(read_header(r, "elements", 2, &blocks, &left));
    for (size_t count = 0; r->version4 ? blocks-- > 0 : left > 0; left -= count)
        DK_TRY(read_element_run(r, left, &count));
    return DKDG_OK;
}

static dkdg_status not_a_translation(reader *r)
{
    return dk_scan_fail(&r->in,
                        "the mesh has rotational (or mirrored) periodicity; dkdg takes periodic translations only");
}

/* The optional 4 by 4 map from master to slave. */
static dkdg_status read_affine(reader *r, dk_point *translation, bool *known)
{
    size_t count = !r->version4 && dk_scan_word(&r->in, "Affine") ? 16 : 0;
    if (r->version4)
        DK_TRY(dk_scan_count(&r->in, "affine entries", 1, &count));
    *known = count == 16;
    for (size_t i = 0; i < count; i++) {
        double entry = 0;
        DK_TRY(dk_scan_double(&r->in, &entry));
        if (i < 12 && i % 4 == 3)
            translation->x[i / 4] = entry;
        else if (i < 12 && fabs(entry - (i / 4 == i % 4)) > 1e-8)
            return not_a_translation(r);
    }
    return DKDG_OK;
}

static dkdg_status add_period(reader *r, dk_point translation)
{
    dk_raw_mesh *raw = r->raw;
    const dk_point origin = {{0}}, backwards = dk_point_add(origin, -1, translation);
    const double tolerance = 1e-6 * dk_distance(translation, origin);
    for (int k = 0; k < raw->period_count; k++)
        if (fmin(dk_distance(raw->periods[k], translation), dk_distance(raw->periods[k], backwards)) <= tolerance)
            return DKDG_OK;
    if (raw->period_count == DK_MAX_PERIODS)
        return dk_scan_fail(&r->in, "there are more periodic translations than the limit of %d", DK_MAX_PERIODS);
    raw->periods[raw->period_count++] = translation;
    return DKDG_OK;
}

static dkdg_status read_link(reader *r)
{
    int64_t dim = 0;
    size_t pairs = 0;
    dk_point translation = {{0}};
    bool known = false, measured = false;
    DK_TRY(dk_scan_int(&r->in, &dim));
    DK_RESERVE(r->in.scope, r->linked, r->linked_count + 2);
    for (int end = 0; end < 2; end++) {
        int64_t entity = 0;
        DK_TRY(dk_scan_int(&r->in, &entity));
        r->linked[r->linked_count++] = dk_entity_key(dim, entity);
    }
    DK_TRY(read_affine(r, &translation, &known));
    DK_TRY(dk_scan_count(&r->in, "periodic nodes", 2, &pairs));
    for (; pairs; pairs--) {
        tagged_node key;
        const tagged_node *slave, *master;
        DK_TRY(read_node_tag(r, &key, &slave));
        DK_TRY(read_node_tag(r, &key, &master));
        if (!slave || !master)
            continue;
        const dk_point shift = dk_point_add(slave->point, -1, master->point);
        if (measured && dk_distance(shift, translation) > 1e-6 * sqrt(dk_point_dot(shift, shift)))
            return not_a_translation(r);
        translation = shift;
        measured = r->raw->on_period[slave - r->nodes] = r->raw->on_period[master - r->nodes] = true;
    }
    if (dim != r->raw->dim - 1 || !(known || measured))
        return DKDG_OK;
    r->unlisted_periodic_nodes = r->unlisted_periodic_nodes || !measured;
    return add_period(r, translation);
}

/* A refined mesh lists only the pairs of nodes that it had before, so all nodes of paired entities count too. */
static void mark_linked_nodes(reader *r)
{
    r->linked_count = dk_sort_unique(r->linked_count, r->linked);
    for (const membership *m = r->members; r->linked_count && m < r->members + r->member_count; m++) {
        const tagged_node *node = dk_has_key(r->linked_count, r->linked, m->entity) ? find_node(r, m->tag) : NULL;
        if (node)
            r->raw->on_period[node - r->nodes] = true;
    }
}

static dkdg_status read_periodic(reader *r)
{
    size_t links = 0;
    if (!r->raw->cells)
        return dk_scan_fail(&r->in, "$Periodic must come after $Elements");
    r->in.binary = r->in.binary_file && r->version4;
    DK_TRY(dk_scan_count(&r->in, "periodic links", 4, &links));
    if (!r->raw->on_period)
        DK_NEW(r->in.scope, r->raw->on_period, r->raw->node_count);
    for (; links; links--)
        DK_TRY(read_link(r));
    if (r->members)
        mark_linked_nodes(r);
    return DKDG_OK;
}

static dkdg_status read_names(reader *r)
{
    return dk_read_group_names(&r->in, r->groups);
}

static dkdg_status read_entities(reader *r)
{
    return dk_read_entities(&r->in, false, r->groups);
}

static dkdg_status read_partitioned_entities(reader *r)
{
    return dk_read_entities(&r->in, true, r->groups);
}

static dkdg_status read_section(reader *r, bool first)
{
    static const struct {
        const char *name;
        dkdg_status (*read)(reader *);
        bool for_groups;
    } known[] = {{"MeshFormat", read_format, false},
                 {"Nodes", read_nodes, false},
                 {"ParametricNodes", read_parametric_nodes, false},
                 {"Elements", read_elements, false},
                 {"Periodic", read_periodic, false},
                 {"PhysicalNames", read_names, true},
                 {"Entities", read_entities, true},
                 {"PartitionedEntities", read_partitioned_entities, true}};
    dk_scanner *in = &r->in;
    char end_marker[64] = "$End";
    const size_t length = strspn(in->at + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_");
    if (*in->at != '$' || length > 50)
        return dk_scan_fail(in, first ? "this is not a Gmsh MSH file, which begins with $MeshFormat; mesh a .geo file, "
                                        "unpack an archive, or convert another format (gmsh FILE -save -format msh41)"
                                      : "expected a section such as $Nodes; the file is damaged");
    const char *name = memcpy(end_marker + 4, in->at + 1, length);
    if (first && (!strcmp(name, "NOD") || !strcmp(name, "NOE")))
        return refuse_version(in, 1);
    dk_scan_line_end(in);
    in->binary = false;
    for (size_t i = 0; i < DK_COUNT(known); i++)
        if (!strcmp(name, known[i].name) && (r->groups || !known[i].for_groups)) {
            if (i && !in->size_bytes)
                return dk_scan_fail(in, "$MeshFormat must come first");
            DK_TRY(known[i].read(r));
            return dk_scan_word(in, end_marker)
                       ? DKDG_OK
                       : dk_scan_fail(in, "expected %s; the file is truncated, or a count in it is wrong", end_marker);
        }
    const char *found = memmem(in->at, (size_t)(in->end - in->at), end_marker, length + 4);
    in->at = found ? found + length + 4 : in->end;
    return found ? DKDG_OK : dk_scan_fail(in, "the file is truncated: %s is missing", end_marker);
}

/* Lines must lie along x, and triangles in a plane of constant z. The other coordinates become 0. */
static dkdg_status flatten(dk_scope *scope, dk_raw_mesh *raw)
{
    const dk_point first = raw->nodes[raw->simplices[0].node[0]];
    double extent = 0, off = 0;
    for (size_t cell = 0; cell < raw->cells; cell++)
        for (int k = 0; k <= raw->dim; k++)
            for (int axis = 0; axis < 3; axis++) {
                double *reach = axis < raw->dim ? &extent : &off;
                *reach = fmax(*reach, fabs(raw->nodes[raw->simplices[cell].node[k]].x[axis] - first.x[axis]));
            }
    if (off > 1e-9 * extent + 1e-15 * fabs(first.x[2]) + 1e-15 * fabs(first.x[1]))
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "%s: the mesh is a curved or tilted %s. If this is only the boundary, "
                       "mesh the inside too, and give it a physical group",
                       raw->name,
                       raw->dim == 1 ? "line, not one along the x axis" : "surface, not a planar one at constant z");
    for (int axis = 0; axis < raw->dim; axis++)
        raw->origin.x[axis] = dk_local_origin(first.x[axis], extent);
    for (size_t node = 0; node < raw->node_count; node++)
        for (int axis = 0; axis < 3; axis++)
            raw->nodes[node].x[axis] = axis < raw->dim ? raw->nodes[node].x[axis] - raw->origin.x[axis] : 0;
    return DKDG_OK;
}

dkdg_status dk_raw_mesh_gmsh(dk_scope *scope, const char *bytes, size_t length, const char *name, bool groups,
                             dk_raw_mesh *raw)
{
    dk_group_reader labels = {.element_count = 0};
    *raw = (dk_raw_mesh){.name = name, .from_file = true};
    reader r = {.in = {scope, name, bytes, bytes, bytes + length, false, false, false, 0},
                .raw = raw,
                .groups = groups ? &labels : NULL};
    r.in.at += strncmp(bytes, "\xef\xbb\xbf", 3) ? 0 : 3;
    for (bool first = true; (r.in.at += strspn(r.in.at, " \t\r\n")) < r.in.end; first = false)
        DK_TRY(read_section(&r, first));
    if (!raw->dim)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "%s has no lines, triangles or tetrahedra; it is truncated, or was saved "
                       "before meshing",
                       name);

    /* Version 2.2 repeats an element for each physical group that it is in. */
    qsort(raw->simplices, raw->cells, sizeof *raw->simplices, dk_compare_simplices);
    size_t unique = 1;
    for (size_t cell = 1; cell < raw->cells; cell++)
        if (dk_compare_simplices(&raw->simplices[cell], &raw->simplices[unique - 1]))
            raw->simplices[unique++] = raw->simplices[cell];
    raw->cells = unique;
    if (r.unlisted_periodic_nodes)
        raw->on_period = NULL;
    DK_TRY(flatten(scope, raw));
    DK_TRY(dk_gather_groups(scope, &labels, r.version4, raw));
    if (r.curved_cells)
        dk_tell(scope, DKDG_WARNING, "%s has higher-order elements; they are straightened to their vertices", name);
    return DKDG_OK;
}
