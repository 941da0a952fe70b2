#include "config/sections.h"

#include "config/monomial.h"

#include <stdlib.h>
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
    const dk_section section = {all->scope, dk_key_path(all, name), node->kind == DK_MAP ? node : shorthand, node,
                                dk_put(all->resolved, name, DK_MAP)};
    DK_TRY(dk_scope_status(all->scope));
    DK_TRY(dk_read_function(&section, "function", NULL, DK_OF_POSITION, &observable->function));
    double time;
    DK_TRY(dk_to_step(&section, "time", dk_given(&section, "time"), settings, &observable->step, &time));
    dk_put_number(section.resolved, "time", time);
    return DKDG_OK;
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

/* The length of whichever of these forms the text begins with, or 0. */
static size_t begins_with(const char *text, const char *const *forms)
{
    for (; *forms; forms++)
        if (!strncmp(text, *forms, strlen(*forms)))
            return strlen(*forms);
    return 0;
}

static const char *const raising[] = {"^", "**", NULL}, *const multiplying[] = {"*", "·", "×", NULL},
                         *const superscripts[] = {"²", "³", "⁴", NULL};

static bool ends_name(const char *at)
{
    at += strspn(at, " ");
    return !*at || *at == '^' || begins_with(at, multiplying) || begins_with(at, superscripts);
}

/* The longest name that fits, since a name may itself hold a superscript or a dot. But with observables x and x², the
 * whole moment x² is the square of x: a first moment is always 0. */
static dkdg_status read_name(const dk_section *top, const dk_node *node, const dk_settings *settings, const char **at,
                             size_t *index)
{
    const char *names[DK_MAX_OBSERVABLES + 1] = {NULL};
    size_t best = 0, best_length = 0;
    for (size_t m = 0; m < settings->observable_count; m++) {
        const size_t length = strlen(names[m] = settings->observables[m].name);
        if (strncmp(*at, names[m], length) != 0 || !ends_name(*at + length))
            continue;
        const size_t merit = strcmp(node->text, names[m]) != 0 ? 1 + length : 1;
        if (merit > best) {
            best = merit;
            best_length = length;
            *index = m;
        }
    }
    *at += best_length;
    if (best)
        return DKDG_OK;
    size_t length = 0;
    while (!ends_name(*at + length))
        length++;
    const char *name = dk_format(top->scope, "%.*s", (int)length, *at);
    return dk_refuse(top, "moments", node, "in \"%.80s\", '%.80s' is not an observable%s", node->text, name,
                     dk_suggestion(top->scope, name, names));
}

static long read_power(const char **at)
{
    *at += strspn(*at, " ");
    for (long k = 0; superscripts[k]; k++)
        if (!strncmp(*at, superscripts[k], strlen(superscripts[k]))) {
            *at += strlen(superscripts[k]);
            return 2 + k;
        }
    char *end = (char *)*at;
    const long power = begins_with(*at, raising) ? strtol(*at + begins_with(*at, raising), &end, 10) : 1;
    *at = end;
    return power;
}

static dkdg_status parse_moment(const dk_section *top, const dk_node *node, const dk_settings *settings,
                                dk_monomial *monomial)
{
    if (!node->text)
        return dk_refuse(top, "moments", node, "each is a product of observables, such as f^2 or f*g");
    for (const char *at = node->text;; at += begins_with(at, multiplying)) {
        size_t index = 0;
        at += strspn(at, " ");
        DK_TRY(read_name(top, node, settings, &at, &index));
        const long power = read_power(&at);
        at += strspn(at, " ");
        if (power < 1 || (*at && !begins_with(at, multiplying)))
            return dk_refuse(top, "moments", node, "in \"%.80s\", a power must be a whole number from 1 up",
                             node->text);
        if (power > DK_MAX_ORDER - dk_monomial_order(*monomial))
            return dk_refuse(top, "moments", node, "\"%.80s\" is above the highest order, which is %d", node->text,
                             DK_MAX_ORDER);
        for (long k = 0; k < power; k++)
            *monomial = dk_monomial_times(*monomial, index);
        if (!*at)
            return DKDG_OK;
    }
}

dkdg_status dk_read_moments(const dk_section *top, dk_settings *settings)
{
    const dk_node *given = dk_given(top, "moments");
    dk_node *resolved = dk_put(top->resolved, "moments", DK_LIST);
    const size_t count = !given ? settings->observable_count : given->kind == DK_LIST ? given->count : 1;
    if (count > DK_MAX_MOMENTS)
        return dk_refuse(top, "moments", given, "there are more than the limit of %d", DK_MAX_MOMENTS);
    DK_NEW(top->scope, settings->moments, count);
    settings->moment_count = count;
    for (size_t i = 0; i < count; i++) {
        dk_moment *moment = &settings->moments[i];
        if (given) {
            const dk_node *node = given->kind == DK_LIST ? dk_at(given, i) : given;
            DK_TRY(parse_moment(top, node, settings, &moment->monomial));
            moment->name = node->text;
            for (size_t j = 0; j < i; j++)
                if (!strcmp(settings->moments[j].name, moment->name))
                    return dk_refuse(top, "moments", node, "\"%.80s\" is repeated; keep one", moment->name);
        } else {
            moment->name = dk_format(top->scope, "%s^2", settings->observables[i].name);
            moment->monomial = dk_monomial_times(dk_monomial_times(0, i), i);
        }
        dk_put_string(resolved, NULL, moment->name);
    }
    return DKDG_OK;
}
