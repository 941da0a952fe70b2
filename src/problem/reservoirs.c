#include "problem/reservoirs.h"

#include "base/dense.h"

#include "config/yaml_reader.h"

#include <string.h>

typedef struct {
    dk_scope *scope;
    const dk_space *space;
    dk_side *walls;
    bool *chosen;                /* [wall], by the reservoir at hand */
    const dk_reservoir **holder; /* [wall] */
    dk_reservoirs *found;
} finder;

#define REFUSE(f, reservoir, ...) dk_fail_at((f)->scope, (reservoir)->given, (reservoir)->key, __VA_ARGS__)

static const char *wall_text(const finder *f, size_t wall)
{
    const dk_mesh *mesh = f->space->mesh;
    return dk_place_text(f->scope, mesh, dk_side_centre(mesh, f->walls[wall].cell, f->walls[wall].side));
}

static dkdg_status refuse_group(const finder *f, const dk_reservoir *r)
{
    enum { MOST_LISTED = 12 };
    const dk_mesh *mesh = f->space->mesh;
    dk_text list = {.scope = f->scope};
    for (size_t k = 0; k < DK_MIN(mesh->group_count, (size_t)MOST_LISTED); k++) {
        const dk_physical_group *g = &mesh->groups[k];
        dk_text_add(&list, "%s%ld%s%s%s", k ? ", " : "", g->number, g->name ? " (" : "", g->name ? g->name : "",
                    g->name ? ")" : "");
    }
    const char *kind = mesh->dim == 1 ? "Point" : mesh->dim == 2 ? "Curve" : "Surface";
    if (!mesh->group_count)
        return REFUSE(f, r,
                      "the group '%.80s' matches no facet, since the mesh has no Physical %s; add one and mesh it "
                      "again, or choose the walls by where",
                      r->group, kind);
    return REFUSE(f, r, "the group '%.80s' matches no facet; the mesh's Physical %ss are %s%s", r->group, kind,
                  dk_text_string(&list), mesh->group_count > MOST_LISTED ? ", and more" : "");
}

/* A name comes before a number. */
static dkdg_status choose_by_group(const finder *f, const dk_reservoir *r)
{
    const dk_mesh *mesh = f->space->mesh;
    const dk_physical_group *group = NULL;
    for (const dk_physical_group *g = mesh->groups; g < mesh->groups + mesh->group_count; g++)
        if ((g->name && !strcmp(g->name, r->group)) ||
            (!group && !strcmp(dk_format(f->scope, "%ld", g->number), r->group)))
            group = g;
    if (!group)
        return refuse_group(f, r);
    size_t stray;
    DK_TRY(dk_find_group_walls(f->scope, mesh, f->walls, group, f->chosen, &stray));
    if (stray == group->count)
        return DKDG_OK;
    const dk_patch facet = dk_simplex_patch(mesh->dim - 1, group->vertices + stray * (size_t)mesh->dim);
    return REFUSE(f, r,
                  "the group '%.80s' has a facet at %s that is inside the domain or periodic, and only a wall can be "
                  "held at a density; take it out of the group",
                  r->group, dk_place_text(f->scope, mesh, dk_patch_centre(&facet)));
}

static dkdg_status choose_by_place(const finder *f, const dk_reservoir *r)
{
    const dk_mesh *mesh = f->space->mesh;
    for (size_t w = 0; w < mesh->walls; w++) {
        const dk_point centre = dk_side_centre(mesh, f->walls[w].cell, f->walls[w].side);
        const double value = dk_expr_at(&r->where, centre);
        dk_point corners[3];
        if (isnan(value))
            return REFUSE(f, r, "where is not a number at %s", wall_text(f, w));
        f->chosen[w] = value != 0;
        dk_side_vertices(mesh, f->walls[w].cell, f->walls[w].side, corners);
        for (int k = 0; k < mesh->dim; k++)
            f->found->cut |= f->chosen[w] != (dk_expr_at(&r->where, dk_point_between(corners[k], 1e-4, centre)) != 0);
    }
    return DKDG_OK;
}

static dkdg_status claim_walls(const finder *f, const dk_reservoir *r)
{
    const dk_mesh *mesh = f->space->mesh;
    const size_t before = f->found->walls.count;
    if (!mesh->walls)
        return REFUSE(f, r,
                      "matches no facet, since the domain is periodic all round; give it walls, as a box gets from "
                      "domain.boundary: reflecting");
    DK_TRY((r->group ? choose_by_group : choose_by_place)(f, r));
    for (size_t w = 0; w < mesh->walls; w++) {
        if (f->chosen[w] && f->holder[w])
            return REFUSE(f, r, "overlaps %s, on the facet at %s; a wall can be held at one density only",
                          f->holder[w]->key, wall_text(f, w));
        f->holder[w] = f->chosen[w] ? r : f->holder[w];
        f->found->walls.count += f->chosen[w];
    }
    if (f->found->walls.count == before)
        return REFUSE(
            f, r,
            "matches no facet: where is 0 at the centre of each of the %zu walls, of which one is at %s. Leave "
            "room for rounding, as in x < 1e-9, and for the chords of a curved wall",
            mesh->walls, wall_text(f, 0));
    return DKDG_OK;
}

static dkdg_status survey_density(const finder *f, size_t wall)
{
    const dk_rule *rule = &f->found->walls.rule;
    const dk_facet_frame frame = dk_frame_wall(f->space, f->walls[wall]);
    for (size_t q = 0; q < rule->count; q++) {
        const dk_point point = dk_facet_point(&frame, rule->points[q]);
        const double density = dk_expr_at(&f->holder[wall]->density, point);
        if (!(density > -1e-12 && density < 1e200))
            return REFUSE(f, f->holder[wall], "a density must be finite and not negative, and this is %.3g at %s",
                          density, dk_place_text(f->scope, f->space->mesh, point));
        f->found->highest = fmax(f->found->highest, density);
    }
    return DKDG_OK;
}

dkdg_status dk_find_reservoirs(dk_scope *scope, const dk_species *species, const dk_space *space,
                               dk_reservoirs *reservoirs)
{
    *reservoirs = (dk_reservoirs){.highest = 0};
    if (!dk_is_open(species))
        return DKDG_OK;
    DK_SCOPE(work, scope);
    dk_held_walls *held = &reservoirs->walls;
    finder f = {work, space, .found = reservoirs};
    DK_TRY(dk_list_walls(work, space->mesh, &f.walls));
    DK_NEW(work, f.chosen, space->mesh->walls);
    DK_GET(work, f.holder, dk_allocate(work, space->mesh->walls, sizeof(const dk_reservoir *)));
    for (size_t r = 0; r < species->reservoir_count; r++)
        DK_TRY(claim_walls(&f, &species->reservoirs[r]));
    DK_TRY(dk_simplex_rule(scope, space->dim - 1, 3 * space->degree + 3, &held->rule));
    DK_NEW(scope, held->sides, held->count);
    DK_NEW(scope, held->densities, held->count);
    for (size_t w = 0, k = 0; w < space->mesh->walls; w++)
        if (f.holder[w]) {
            held->sides[k] = f.walls[w];
            held->densities[k++] = f.holder[w]->density;
            DK_TRY(survey_density(&f, w));
        }
    dk_scope_close(work);
    return DKDG_OK;
}

void dk_compare_with_start(const dk_species *species, const dk_space *space, const double *initial,
                           dk_reservoirs *reservoirs)
{
    const dk_held_walls *held = &reservoirs->walls;
    const double mean = dk_total_mass(space, initial) / space->mesh->volume, p = space->degree;
    for (size_t w = 0; w < held->count; w++) {
        const dk_side wall = held->sides[w];
        const dk_cell_map map = dk_map_cell(space->mesh, wall.cell);
        const dk_point centre = dk_side_centre(space->mesh, wall.cell, wall.side);
        double basis[DK_MAX_MODES];
        dk_basis_at(space->dim, space->degree, dk_to_reference(&map, centre), basis, NULL);
        const double inside =
            dk_dot(space->modes, basis, initial + wall.cell * space->modes) / space->root_volume[wall.cell];
        if (fabs(inside - dk_expr_at(&held->densities[w], centre)) > 0.05 * fmax(mean, reservoirs->highest))
            reservoirs->shock_rate =
                fmax(reservoirs->shock_rate, 4 * species->diffusivity * pow(p * (p + 1) / dk_cell_thickness(&map), 2));
    }
}
