#include "config/values.h"

#include "config/data_files.h"
#include "config/keys.h"
#include "expr/spline.h"

#include <string.h>
#include <strings.h>

const char *dk_key_path(const dk_section *section, const char *key)
{
    return dk_format(section->scope, "%s%s%s", section->path, *section->path ? "." : "", key);
}

const dk_node *dk_given(const dk_section *section, const char *key)
{
    const dk_node *node = dk_get(section->given, key);
    return node && node->kind != DK_NULL ? node : NULL;
}

static const char *described(const dk_section *section, const dk_node *node)
{
    return node->kind == DK_LIST   ? "a list"
           : node->kind == DK_MAP  ? "a map"
           : node->kind == DK_NULL ? "nothing"
                                   : dk_format(section->scope, "'%.80s'", node->text);
}

dkdg_status dk_section_open(const dk_section *parent, const char *key, dk_section *section)
{
    const dk_node *given = dk_given(parent, key);
    if (given && given->kind != DK_MAP)
        return dk_refuse(parent, key, given, "expected keys with values, as in {key: value}, and found %s%s",
                         described(parent, given),
                         given->text && strchr(given->text, ':') ? "; put a space after the colon" : "");
    *section = (dk_section){parent->scope, dk_key_path(parent, key), given, given ? given : parent->place,
                            dk_put(parent->resolved, key, DK_MAP)};
    return dk_scope_status(parent->scope);
}

dkdg_status dk_to_function(const dk_section *section, const char *key, const dk_node *node, dk_expr_domain domain,
                           dk_expr *expr)
{
    const char *wanted = domain == DK_OF_NOTHING ? "a number" : "an expression";
    if (node->attachment && domain == DK_OF_POSITION)
        return dk_expr_of_samples(section->scope, node->attachment, expr);
    if (dk_get(node, "file"))
        return dk_refuse(section, key, node, "%s",
                         domain == DK_OF_POSITION ? DK_DATA_FORM : "only a function of position can be given as data");
    if (node->kind != DK_NUMBER && node->kind != DK_STRING)
        return dk_refuse(section, key, node, "expected %s, and found %s", wanted, described(section, node));
    const dkdg_status status = dk_expr_compile(section->scope, node->text, domain, expr);
    if (status == DKDG_ERROR_INPUT)
        return dk_refuse(section, key, node, "expected %s; %s", wanted, dk_scope_error(section->scope));
    return status;
}

dkdg_status dk_to_number(const dk_section *section, const char *key, const dk_node *node, dk_range range, double *value)
{
    dk_expr expr;
    DK_TRY(dk_to_function(section, key, node, DK_OF_NOTHING, &expr));
    *value = expr.code[0].constant;
    if (!isfinite(*value))
        return dk_refuse(section, key, node, "%s is not a finite number", described(section, node));
    if (range.whole) {
        if (fabs(*value - round(*value)) > 1e-12 * fabs(*value))
            return dk_refuse(section, key, node, "expected a whole number, and found %s", described(section, node));
        *value = round(*value);
    }
    if (*value < range.least || (range.open && *value == range.least))
        return dk_refuse(section, key, node, "must be %s %g, and is %g", range.open ? "more than" : "at least",
                         range.least, *value);
    if (*value > range.most)
        return dk_refuse(section, key, node, "%g is above the limit of %g", *value, range.most);
    return DKDG_OK;
}

dkdg_status dk_to_choice(const dk_section *section, const char *key, const dk_node *node, const char *const *choices,
                         int *choice)
{
    for (*choice = 0; node->text && choices[*choice]; ++*choice)
        if (!strcasecmp(node->text, choices[*choice]))
            return DKDG_OK;
    return dk_refuse(section, key, node, "cannot be %s%s", described(section, node),
                     dk_suggestion(section->scope, node->text ? node->text : "", choices));
}

static dkdg_status missing(const dk_section *section, const char *key)
{
    return dk_refuse(section, key, dk_get(section->given, key), "this key is required; give it a value");
}

dkdg_status dk_read_number(const dk_section *section, const char *key, double fallback, dk_range range, double *value)
{
    const dk_node *node = dk_given(section, key);
    *value = fallback;
    if (node)
        DK_TRY(dk_to_number(section, key, node, range, value));
    else if (isnan(fallback))
        return missing(section, key);
    dk_put_number(section->resolved, key, *value);
    return DKDG_OK;
}

dkdg_status dk_read_count(const dk_section *section, const char *key, double fallback, double least, double most,
                          size_t *value)
{
    double number;
    DK_TRY(dk_read_number(section, key, fallback, (dk_range){least, most, .whole = true}, &number));
    *value = (size_t)number;
    return DKDG_OK;
}

const char *const *dk_words_of(const dk_section *section, const char *key)
{
    const dk_key_section *keys = dk_key_section_at(section->path);
    return dk_key_in(keys, key)->words;
}

dkdg_status dk_read_choice(const dk_section *section, const char *key, int *choice)
{
    const char *const *choices = dk_words_of(section, key);
    const dk_node *node = dk_given(section, key);
    *choice = 0;
    if (node)
        DK_TRY(dk_to_choice(section, key, node, choices, choice));
    dk_put_string(section->resolved, key, choices[*choice]);
    return DKDG_OK;
}

dkdg_status dk_read_flag(const dk_section *section, const char *key, bool fallback, bool *flag)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};
    const dk_node *node = dk_given(section, key);
    int choice = fallback;
    if (node && dk_to_choice(section, key, node, words, &choice) != DKDG_OK)
        return dk_refuse(section, key, node, "expected true or false, and found %s", described(section, node));
    *flag = choice % 2;
    dk_put_boolean(section->resolved, key, *flag);
    return DKDG_OK;
}

void dk_put_function(dk_node *parent, const char *key, const dk_node *node, const dk_expr *expr)
{
    if (!expr->variables && isfinite(expr->code[0].constant))
        dk_put_number(parent, key, expr->code[0].constant);
    else if (node->attachment)
        dk_put_copy(parent, key, node);
    else
        dk_put_string(parent, key, node->text);
}

dkdg_status dk_read_function(const dk_section *section, const char *key, const char *fallback, dk_expr_domain domain,
                             dk_expr *expr)
{
    const dk_node preset = {.kind = DK_STRING, .text = fallback}, *node = dk_given(section, key);
    if (!node && !fallback)
        return missing(section, key);
    node = node ? node : &preset;
    DK_TRY(dk_to_function(section, key, node, domain, expr));
    dk_put_function(section->resolved, key, node, expr);
    return DKDG_OK;
}
