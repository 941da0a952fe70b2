#include "config/sections.h"

#include <string.h>
#include <strings.h>

dkdg_status dk_to_step(const dk_section *section, const char *key, const dk_node *node, const dk_settings *settings,
                       size_t *step, double *time)
{
    const double dt = settings->time.dt;
    *time = settings->time.end;
    if (node && !(node->text && !strcasecmp(node->text, "end")))
        DK_TRY(dk_to_number(section, key, node, (dk_range){0, INFINITY, false, false}, time));
    const double steps = *time / dt;
    if (steps > (double)settings->time.steps + 1e-6)
        return dk_refuse(section, key, node, "%g is after time.end, which is %g", *time, settings->time.end);
    if (fabs(steps - round(steps)) > 1e-6)
        return dk_refuse(section, key, node,
                         "%.10g is not on the grid of steps, where dt = %.10g; use %.10g or %.10g, "
                         "or change time.steps",
                         *time, dt, floor(steps) * dt, ceil(steps) * dt);
    *step = (size_t)round(steps);
    return DKDG_OK;
}

static bool is_usable_name(const char *name)
{
    const size_t length = strlen(name);
    for (const char *c = name; *c; c++)
        if ((unsigned char)*c < ' ' || *c == '*' || *c == '^')
            return false;
    return length && length <= 100 && name[0] != ' ' && name[length - 1] != ' ';
}

/* One name, or a weight for each of some. */
static dkdg_status read_weights(const dk_section *section, const dk_settings *settings, double *weights)
{
    const dk_node *given = dk_given(section, "species");
    size_t species;
    for (size_t k = 0; k < settings->species_count; k++)
        weights[k] = !given;
    if (!given)
        return DKDG_OK;
    if (given->text) {
        DK_TRY(dk_find_species(section, "species", given, given->text, settings, &species));
        weights[species] = 1;
        dk_put_string(section->resolved, "species", given->text);
        return DKDG_OK;
    }
    dk_section each;
    bool any = false;
    DK_TRY(given->kind == DK_MAP ? dk_section_open(section, "species", &each) : DKDG_OK);
    DK_EACH (entry, given->kind == DK_MAP ? given : NULL) {
        DK_TRY(dk_find_species(&each, entry->key, entry, entry->key, settings, &species));
        DK_TRY(dk_read_number(&each, entry->key, NAN, (dk_range){-1e30, 1e30, false, false}, &weights[species]));
        any = any || weights[species] != 0;
    }
    return any ? DKDG_OK
               : dk_refuse(section, "species", given,
                           "expected one name, or weights that are not all 0, as in {a: 1, b: -1}");
}

static dkdg_status read_observable(const dk_section *all, const dk_node *node, const dk_settings *settings,
                                   dk_observable *observable)
{
    const char *name = node->key;
    if (!is_usable_name(name))
        return dk_refuse(all, name, node,
                         "a name has at most 100 characters, on one line, and no * or ^, which moments use");
    *observable = (dk_observable){.name = name, .given = node};
    dk_node *shorthand = dk_node_create(all->scope, DK_MAP);
    dk_put_copy(shorthand, "function", node);
    const dk_section section = {all->scope, dk_key_path(all, name),
                                node->kind == DK_MAP && !node->attachment ? node : shorthand, node,
                                dk_put(all->resolved, name, DK_MAP)};
    DK_TRY(dk_scope_status(all->scope));
    DK_TRY(dk_read_function(&section, "function", NULL, DK_OF_POSITION, &observable->function));
    double time;
    DK_TRY(dk_to_step(&section, "time", dk_given(&section, "time"), settings, &observable->step, &time));
    dk_put_number(section.resolved, "time", time);
    return read_weights(&section, settings, observable->weights);
}

dkdg_status dk_read_observables(const dk_section *top, dk_settings *settings)
{
    dk_section all;
    DK_TRY(dk_section_open(top, "observables", &all));
    if (all.given && all.given->count > DK_MAX_OBSERVABLES)
        return dk_refuse(top, "observables", all.given, "there are more than the limit of %d", DK_MAX_OBSERVABLES);
    DK_NEW(top->scope, settings->observables, all.given ? all.given->count : 0);
    DK_EACH (node, all.given)
        DK_TRY(read_observable(&all, node, settings, &settings->observables[settings->observable_count++]));
    return DKDG_OK;
}

void dk_observable_names(const dk_settings *settings, const char *names[DK_MAX_OBSERVABLES + 1])
{
    for (size_t m = 0; m < settings->observable_count; m++)
        names[m] = settings->observables[m].name;
    names[settings->observable_count] = NULL;
}

static dkdg_status read_functional(const dk_section *all, const dk_node *node, const char *const *names,
                                   dk_functional *functional)
{
    functional->name = node->key;
    if (!is_usable_name(node->key))
        return dk_refuse(all, node->key, node, "a name has at most 100 characters, on one line, and no * or ^");
    for (const char *const *name = names; *name; name++)
        if (!strcmp(*name, node->key))
            return dk_refuse(all, node->key, node, "an observable has this name; give the functional another");
    if (!node->text)
        return dk_refuse(all, node->key, node, "expected an expression in the observables, such as sqrt(f^2 + g^2)");
    const dkdg_status status = dk_expr_compile_in(all->scope, node->text, names, &functional->function);
    if (status == DKDG_ERROR_INPUT)
        return dk_refuse(all, node->key, node, "%s", dk_scope_error(all->scope));
    DK_TRY(status);
    if (!functional->function.variables)
        return dk_refuse(all, node->key, node, "this uses no observable; name one in it");
    if (functional->function.depth > DK_FORMULA_DEPTH)
        return dk_refuse(all, node->key, node,
                         "the kernels hold %d pending values, and this needs %d; put the deepest brackets first",
                         DK_FORMULA_DEPTH, functional->function.depth);
    dk_put_string(all->resolved, node->key, node->text);
    return DKDG_OK;
}

dkdg_status dk_read_functionals(const dk_section *top, dk_settings *settings)
{
    const char *names[DK_MAX_OBSERVABLES + 1];
    dk_section all;
    DK_TRY(dk_section_open(top, "functionals", &all));
    if (all.given && all.given->count > DK_MAX_FUNCTIONALS)
        return dk_refuse(top, "functionals", all.given, "there are more than the limit of %d", DK_MAX_FUNCTIONALS);
    dk_observable_names(settings, names);
    DK_NEW(top->scope, settings->functionals, all.given ? all.given->count : 0);
    DK_EACH (node, all.given)
        DK_TRY(read_functional(&all, node, names, &settings->functionals[settings->functional_count++]));
    return DKDG_OK;
}
