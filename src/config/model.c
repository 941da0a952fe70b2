/* The model section: what all species share, what each has for itself, and how they act on each other. */
#include "config/sections.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_NAME = 32 };

bool dk_species_has(const dk_settings *settings, size_t species, const char *key)
{
    const char *name = settings->species[species].name;
    const dk_node *own = name ? dk_get(dk_get(dk_find(settings->given, "model.species"), name), key) : NULL;
    return own && own->kind != DK_NULL;
}

const char *dk_species_key(dk_scope *scope, const dk_settings *settings, size_t species, const char *key)
{
    return dk_species_has(settings, species, key)
               ? dk_format(scope, "model.species.%s.%s", settings->species[species].name, key)
               : dk_format(scope, "model.%s", key);
}

const char *dk_of_species(dk_scope *scope, const dk_settings *settings, size_t species)
{
    return settings->species_count > 1 ? dk_format(scope, " of species %s", settings->species[species].name) : "";
}

const char *dk_flow_key(dk_scope *scope, const dk_settings *settings, size_t species)
{
    const char *potential = dk_species_key(scope, settings, species, "potential"),
               *drift = dk_species_key(scope, settings, species, "drift");
    return !dk_has_drift(&settings->species[species])      ? potential
           : dk_has_potential(&settings->species[species]) ? dk_format(scope, "%s with %s", potential, drift)
                                                           : drift;
}

dkdg_status dk_find_species(const dk_section *section, const char *key, const dk_node *node, const char *name,
                            const dk_settings *settings, size_t *species)
{
    const char *names[DK_MAX_SPECIES + 1] = {NULL};
    if (!settings->species->name)
        return dk_refuse(section, key, node, "this names the species '%.80s', but there is no model.species", name);
    for (*species = 0; *species < settings->species_count; ++*species)
        if (!strcmp(names[*species] = settings->species[*species].name, name))
            return DKDG_OK;
    return dk_refuse(section, key, node, "there is no species '%.80s'%s", name,
                     dk_suggestion(section->scope, name, names));
}

/* Whether a species leaves this key to the model. It then follows that, in a study too. */
static bool inherits(const dk_section *section, const char *key)
{
    if (dk_given(section, key))
        return false;
    dk_put(section->resolved, key, DK_NULL);
    return true;
}

static dkdg_status read_drift(const dk_section *section, dk_species *s)
{
    const dk_node *given = dk_given(section, "drift");
    s->drift_axes = !given ? 0 : given->kind == DK_LIST ? given->count : 1;
    if (given && (!s->drift_axes || s->drift_axes > 3))
        return dk_refuse(section, "drift", given, "expected a velocity: one expression for each axis, as in [1, 0]");
    dk_node *resolved = dk_put(section->resolved, "drift", given ? DK_LIST : DK_NULL);
    for (size_t axis = 0; axis < 3; axis++) {
        const dk_node zero = {.kind = DK_STRING, .text = "0"};
        const dk_node *node = !given || axis >= s->drift_axes ? &zero
                              : given->kind == DK_LIST        ? dk_at(given, axis)
                                                              : given;
        DK_TRY(dk_to_function(section, "drift", node, DK_OF_POSITION, &s->drift[axis]));
        if (axis < s->drift_axes)
            dk_put_function(resolved, NULL, node, &s->drift[axis]);
    }
    return DKDG_OK;
}

static dkdg_status read_mobility(const dk_section *section, dk_species *s)
{
    DK_TRY(dk_read_function(section, "mobility", "rho", DK_OF_DENSITY, &s->mobility));
    if (s->mobility.depth > DK_MOBILITY_DEPTH)
        return dk_refuse(section, "mobility", dk_given(section, "mobility"),
                         "the kernels hold %d pending values, and this needs %d; put the deepest brackets first",
                         DK_MOBILITY_DEPTH, s->mobility.depth);
    return DKDG_OK;
}

static dkdg_status read_diffusivity(const dk_section *section, dk_species *s)
{
    return dk_read_number(section, "diffusivity", 0.5, (dk_range){0, 1e30, .open = true}, &s->diffusivity);
}

/* `s` begins as the model's own. */
static dkdg_status read_species(const dk_section *all, const dk_settings *settings, size_t index, dk_species *s)
{
    dk_section own;
    DK_TRY(dk_section_open(all, s->name, &own));
    if (!inherits(&own, "mass"))
        DK_TRY(dk_read_number(&own, "mass", NAN, (dk_range){0, 1e30, .open = true}, &s->mass));
    DK_TRY(dk_read_number(&own, "charge", 1, (dk_range){-1e30, 1e30, false, false}, &s->charge));
    if (dk_given(&own, "charge") && s->charge != 1 && !dk_has_coulomb(settings))
        dk_tell(all->scope, DKDG_WARNING, "%s has no effect without a model.coulomb", dk_key_path(&own, "charge"));
    if (!inherits(&own, "diffusivity"))
        DK_TRY(read_diffusivity(&own, s));
    if (!inherits(&own, "initial"))
        DK_TRY(dk_read_function(&own, "initial", NULL, DK_OF_POSITION, &s->initial));
    if (!inherits(&own, "potential"))
        DK_TRY(dk_read_function(&own, "potential", NULL, DK_OF_POSITION, &s->potential));
    if (!inherits(&own, "drift"))
        DK_TRY(read_drift(&own, s));
    if (!inherits(&own, "mobility"))
        DK_TRY(read_mobility(&own, s));
    return inherits(&own, "reservoirs") ? DKDG_OK : dk_read_reservoirs(&own, settings, true, index, s);
}

/* It goes into dotted keys, tables and the names of files. */
static bool is_usable_name(const char *name)
{
    for (const unsigned char *c = (const unsigned char *)name; *c; c++)
        if (*c < 0x80 && !isalnum(*c) && !strchr("_+-", *c))
            return false;
    return *name && strlen(name) <= LONGEST_NAME;
}

static dkdg_status name_species(const dk_section *model, dk_settings *s)
{
    const dk_node *given = dk_given(model, "species");
    s->species_count = given ? given->count : 1;
    if (given && (given->kind != DK_MAP || !given->count))
        return dk_refuse(model, "species", given, "expected names with their keys, as in {a: {mass: 0.3}, b: {}}");
    if (s->species_count > DK_MAX_SPECIES)
        return dk_refuse(model, "species", given, "there are more than the limit of %d", DK_MAX_SPECIES);
    dk_species *next = s->species;
    DK_EACH (node, given) {
        if (!is_usable_name(node->key))
            return dk_refuse(model, "species", node,
                             "a name has at most %d letters, digits, _, + and -, and '%.80s' has more or others",
                             LONGEST_NAME, node->key);
        next++->name = node->key;
    }
    return DKDG_OK;
}

static dkdg_status read_all_species(const dk_section *model, dk_species common, dk_settings *s)
{
    for (size_t k = 0; k < s->species_count; k++) {
        common.name = s->species[k].name;
        memcpy(common.feels, s->species[k].feels, sizeof common.feels);
        DK_TRY(dk_read_reservoirs(model, s, k == 0, k, &common));
        s->species[k] = common;
    }
    if (!common.name)
        return dk_put(model->resolved, "species", DK_NULL) ? DKDG_OK : dk_scope_status(model->scope);
    dk_section all;
    DK_TRY(dk_section_open(model, "species", &all));
    for (size_t k = 0; k < s->species_count; k++)
        DK_TRY(read_species(&all, s, k, &s->species[k]));
    return DKDG_OK;
}

/* `number` gets 0 for a constant, which exerts no force. */
static dkdg_status read_kernel(const dk_section *section, const char *key, dk_settings *s, uint8_t *number)
{
    dk_pair_potential kernel = {.key = dk_key_path(section, key), .given = dk_given(section, key)};
    DK_TRY(dk_read_function(section, key, "0", DK_OF_POSITION, &kernel.w));
    *number = 0;
    if (!kernel.w.variables)
        return DKDG_OK;
    while (*number < s->kernel_count && !dk_node_equal(s->kernels[*number].given, kernel.given))
        ++*number;
    if ((*number)++ == s->kernel_count)
        s->kernels[s->kernel_count++] = kernel;
    return DKDG_OK;
}

static dkdg_status read_pairs(const dk_section *pairs, dk_settings *s)
{
    DK_EACH (row, pairs->given) {
        dk_section on;
        size_t target, source;
        DK_TRY(dk_find_species(pairs, row->key, row, row->key, s, &target));
        DK_TRY(dk_section_open(pairs, row->key, &on));
        DK_EACH (entry, on.given) {
            DK_TRY(dk_find_species(&on, entry->key, entry, entry->key, s, &source));
            DK_TRY(read_kernel(&on, entry->key, s, &s->species[target].feels[source]));
            if (s->species[target].feels[source] && !dk_get(dk_get(pairs->given, entry->key), row->key))
                dk_tell(pairs->scope, DKDG_NOTE,
                        "species %s feels %s, which does not feel it; if it should, give %s.%s.%s too", row->key,
                        entry->key, pairs->path, entry->key, row->key);
        }
    }
    return DKDG_OK;
}

static dkdg_status read_interaction(const dk_section *model, dk_settings *s)
{
    const dk_node *given = dk_given(model, "interaction");
    DK_NEW(model->scope, s->kernels, s->species_count * s->species_count);
    if (given && given->kind == DK_MAP && !given->attachment) {
        dk_section pairs;
        DK_TRY(dk_section_open(model, "interaction", &pairs));
        return read_pairs(&pairs, s);
    }
    uint8_t number;
    DK_TRY(read_kernel(model, "interaction", s, &number));
    for (size_t k = 0; k < s->species_count; k++)
        memset(s->species[k].feels, number, s->species_count);
    return DKDG_OK;
}

static dkdg_status read_coulomb(const dk_section *model, dk_settings *s)
{
    if (!dk_given(model, "coulomb"))
        return dk_put(model->resolved, "coulomb", DK_NULL) ? DKDG_OK : dk_scope_status(model->scope);
    dk_section section;
    DK_TRY(dk_section_open(model, "coulomb", &section));
    DK_TRY(
        dk_read_number(&section, "strength", NAN, (dk_range){-1e60, 1e60, false, false}, &s->model.coulomb.strength));
    return dk_read_number(&section, "screening", 0, (dk_range){0, 1e30, false, false}, &s->model.coulomb.screening);
}

dkdg_status dk_read_model(const dk_section *top, dk_settings *s)
{
    dk_section section;
    dk_species common = {.charge = 1};
    bool normalize;
    DK_TRY(dk_section_open(top, "model", &section));
    DK_TRY(dk_read_number(&section, "particles", NAN, (dk_range){1, 1e30, false, false}, &s->model.particles));
    DK_TRY(read_diffusivity(&section, &common));
    DK_TRY(dk_read_function(&section, "initial", "1", DK_OF_POSITION, &common.initial));
    DK_TRY(dk_read_flag(&section, "normalize", true, &normalize));
    DK_TRY(dk_read_choice(&section, "start", &s->model.start));
    DK_TRY(dk_read_function(&section, "potential", "0", DK_OF_POSITION, &common.potential));
    DK_TRY(name_species(&section, s));
    DK_TRY(read_interaction(&section, s));
    DK_TRY(dk_read_number(&section, "interaction_tolerance", 1e-6, (dk_range){1e-12, 1e-2, false, false},
                          &s->model.interaction_tolerance));
    DK_TRY(read_coulomb(&section, s));
    DK_TRY(read_mobility(&section, &common));
    DK_TRY(read_drift(&section, &common));
    DK_TRY(dk_read_choice(&section, "transport", &s->model.transport));
    common.mass = normalize ? 1 / (double)s->species_count : 0;
    return read_all_species(&section, common, s);
}
