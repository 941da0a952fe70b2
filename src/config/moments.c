/* Moments: products such as f^2*g, whose names may hold any character; or else polynomials such as (f - g)^2. */
#include "config/sections.h"

#include "config/monomial.h"
#include "config/polynomial.h"

#include <stdlib.h>
#include <string.h>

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

static dkdg_status parse_product(const dk_section *top, const dk_node *node, const dk_settings *settings,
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

static dkdg_status set_product(dk_scope *scope, dk_monomial monomial, dk_moment *moment)
{
    DK_GET(scope, moment->terms, dk_duplicate(scope, &(dk_moment_term){monomial, 1}, 1, sizeof *moment->terms));
    moment->term_count = 1;
    return DKDG_OK;
}

static dkdg_status parse_moment(const dk_section *top, const dk_node *node, const dk_settings *settings,
                                dk_moment *moment)
{
    const char *names[DK_MAX_OBSERVABLES + 1];
    dk_monomial monomial = 0;
    dk_expr expr;
    dkdg_status status = parse_product(top, node, settings, &monomial);
    if (status == DKDG_OK)
        return set_product(top->scope, monomial, moment);
    if (status != DKDG_ERROR_INPUT || !node->text ||
        !(strpbrk(node->text, "(+-/") || strchr("0123456789", *node->text)))
        return status;
    dk_observable_names(settings, names);
    status = dk_expr_compile_in(top->scope, node->text, names, &expr);
    if (status == DKDG_ERROR_INPUT)
        return dk_refuse(top, "moments", node, "%s", dk_scope_error(top->scope));
    DK_TRY(status);
    status = dk_expand_polynomial(top->scope, &expr, moment);
    if (status == DKDG_ERROR_INPUT)
        return dk_refuse(top, "moments", node, "\"%.80s\" %s", node->text, dk_scope_error(top->scope));
    return status;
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
            DK_TRY(parse_moment(top, node, settings, moment));
            moment->name = node->text;
            for (size_t j = 0; j < i; j++)
                if (!strcmp(settings->moments[j].name, moment->name))
                    return dk_refuse(top, "moments", node, "\"%.80s\" is repeated; keep one", moment->name);
        } else {
            moment->name = dk_format(top->scope, "%s^2", settings->observables[i].name);
            DK_TRY(set_product(top->scope, dk_monomial_times(dk_monomial_times(0, i), i), moment));
        }
        dk_put_string(resolved, NULL, moment->name);
    }
    return DKDG_OK;
}

double dk_moment_size(const dk_moment *moment, const double *sizes, double scale)
{
    double sum = 0;
    DK_EACH_TERM (term, moment) {
        double size = fabs(term->coefficient);
        for (dk_monomial rest = term->monomial; rest; rest >>= 8)
            size *= sizes[dk_monomial_factor(rest, 0)] * scale;
        sum += size;
    }
    return sum;
}

int dk_moment_order(const dk_moment *moment)
{
    return dk_monomial_order(moment->terms->monomial);
}
