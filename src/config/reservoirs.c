#include "config/sections.h"

#include "config/keys.h"

static dkdg_status check_keys(const dk_section *section)
{
    const dk_key_section *keys = dk_key_section_at("model.reservoirs");
    DK_EACH (child, section->given) {
        const dk_key *known = dk_key_in(keys, child->key);
        if (!known)
            return dk_refuse(section, child->key, child, "unknown key%s",
                             dk_suggest_key(section->scope, keys, child->key));
        if (dk_get(section->given, known->name) && dk_get(section->given, known->name) != child)
            return dk_refuse(section, child->key, child, "the key is repeated; keep one");
        child->key = known->name;
    }
    return DKDG_OK;
}

/* One density, or one for each species. */
static dkdg_status read_density(const dk_section *section, const dk_settings *settings, size_t owner, dk_expr *density)
{
    const dk_node *given = dk_given(section, "density");
    if (!given || given->kind != DK_MAP || given->attachment)
        return dk_read_function(section, "density", NULL, DK_OF_POSITION, density);
    dk_section each;
    DK_TRY(dk_section_open(section, "density", &each));
    DK_EACH (entry, given) {
        size_t species;
        dk_expr others;
        DK_TRY(dk_find_species(&each, entry->key, entry, entry->key, settings, &species));
        DK_TRY(dk_read_function(&each, entry->key, NULL, DK_OF_POSITION, species == owner ? density : &others));
    }
    const char *name = settings->species[owner].name;
    if (!name || !dk_get(given, name))
        return dk_refuse(section, "density", given,
                         "give one density, or one for every species%s%s. A species that these walls are to reflect "
                         "needs a list of reservoirs of its own",
                         name ? ": there is none for " : "", name ? name : "");
    return DKDG_OK;
}

static dkdg_status read_reservoir(const dk_section *section, const dk_settings *settings, size_t owner,
                                  dk_reservoir *reservoir)
{
    DK_TRY(check_keys(section));
    const dk_node *group = dk_given(section, "group");
    *reservoir = (dk_reservoir){.key = section->path, .given = section->given, .group = group ? group->text : NULL};
    if (!group == !dk_given(section, "where"))
        return dk_fail_at(section->scope, section->given, section->path,
                          "choose its walls by either where or group, as in {where: x < 1e-9, density: 1}");
    if (group && !group->text)
        return dk_refuse(section, "group", group, "expected the name or the number of one physical group");
    if (group && settings->domain.shape != DK_FILE)
        return dk_refuse(section, "group", group, "only a Gmsh file has physical groups; choose the walls by where");
    if (!group && dk_given(section, "where")->attachment)
        return dk_refuse(section, "where", dk_given(section, "where"),
                         "interpolated data are hardly ever 0; give an expression");
    if (group)
        dk_put_string(section->resolved, "group", group->text);
    else
        DK_TRY(dk_read_function(section, "where", NULL, DK_OF_POSITION, &reservoir->where));
    return read_density(section, settings, owner, &reservoir->density);
}

dkdg_status dk_read_reservoirs(const dk_section *section, const dk_settings *settings, bool resolved, size_t owner,
                               dk_species *species)
{
    const dk_node *given = dk_given(section, "reservoirs");
    dk_node *list = dk_node_create(section->scope, given ? DK_LIST : DK_NULL);
    species->reservoir_count = 0;
    if (resolved)
        dk_node_append(section->resolved, "reservoirs", list);
    if (given && given->kind != DK_LIST)
        return dk_refuse(section, "reservoirs", given, "expected a list, as in [{where: x < 1e-9, density: 1}]");
    if (given && given->count > DK_MAX_RESERVOIRS)
        return dk_refuse(section, "reservoirs", given, "there are more than the limit of %d", DK_MAX_RESERVOIRS);
    DK_NEW(section->scope, species->reservoirs, given ? given->count : 0);
    DK_EACH (node, given) {
        const char *key = dk_format(section->scope, "reservoirs[%zu]", species->reservoir_count);
        if (node->kind != DK_MAP)
            return dk_refuse(section, key, node, "expected keys with values, as in {where: x < 1e-9, density: 1}");
        const dk_section own = {section->scope, dk_key_path(section, key), node, node, dk_put(list, NULL, DK_MAP)};
        DK_TRY(read_reservoir(&own, settings, owner, &species->reservoirs[species->reservoir_count++]));
    }
    return DKDG_OK;
}
