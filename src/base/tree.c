#include "base/tree.h"

#include "base/utf8.h"

#include <math.h>
#include <string.h>

static const char *copy_string(dk_scope *scope, const char *text)
{
    return text ? dk_format(scope, "%s", text) : NULL;
}

dk_node *dk_node_create(dk_scope *scope, dk_node_kind kind)
{
    dk_node *node = dk_allocate(scope, 1, sizeof *node);
    if (node)
        *node = (dk_node){.kind = kind, .scope = scope};
    return node;
}

dk_node *dk_node_copy(dk_scope *scope, const dk_node *node)
{
    dk_node *copy = dk_node_create(scope, node ? node->kind : DK_NULL);
    if (!copy || !node)
        return copy;
    copy->text = copy_string(scope, node->text);
    copy->verbatim = copy_string(scope, node->verbatim);
    copy->number = node->number;
    copy->blank = node->blank;
    copy->quoted = node->quoted;
    copy->origin = node->origin;
    copy->line = node->line;
    copy->attachment = node->attachment;
    DK_EACH (child, node)
        dk_put_copy(copy, child->key, child);
    return copy;
}

dk_node *dk_node_append(dk_node *parent, const char *key, dk_node *child)
{
    if (!parent || !child)
        return NULL;
    child->key = copy_string(parent->scope, key);
    child->next = NULL;
    *(parent->last ? &parent->last->next : &parent->first) = child;
    parent->last = child;
    parent->count++;
    return child;
}

void dk_node_remove(dk_node *parent, const dk_node *child)
{
    dk_node *previous = NULL;
    DK_EACH (node, parent) {
        if (node == child) {
            *(previous ? &previous->next : &parent->first) = node->next;
            if (parent->last == node)
                parent->last = previous;
            parent->count--;
            return;
        }
        previous = node;
    }
}

dk_node *dk_put(dk_node *parent, const char *key, dk_node_kind kind)
{
    return parent ? dk_node_append(parent, key, dk_node_create(parent->scope, kind)) : NULL;
}

dk_node *dk_put_copy(dk_node *parent, const char *key, const dk_node *value)
{
    return parent ? dk_node_append(parent, key, dk_node_copy(parent->scope, value)) : NULL;
}

static dk_node *put_scalar(dk_node *parent, const char *key, dk_node_kind kind, const char *text, double number)
{
    dk_node *node = dk_put(parent, key, text ? kind : DK_NULL);
    if (node) {
        node->text = copy_string(node->scope, text);
        node->number = number;
    }
    return node;
}

dk_node *dk_put_number(dk_node *parent, const char *key, double value)
{
    const dk_digits digits = dk_number_text(value);
    return put_scalar(parent, key, DK_NUMBER, isfinite(value) ? digits.text : NULL, value);
}

dk_node *dk_put_string(dk_node *parent, const char *key, const char *value)
{
    return put_scalar(parent, key, DK_STRING, value, 0);
}

dk_node *dk_put_boolean(dk_node *parent, const char *key, bool value)
{
    return put_scalar(parent, key, DK_BOOLEAN, value ? "true" : "false", value);
}

static dk_node *get_prefix(const dk_node *map, const char *key, size_t length)
{
    DK_EACH (child, map)
        if (child->key && strncmp(child->key, key, length) == 0 && child->key[length] == '\0')
            return child;
    return NULL;
}

dk_node *dk_get(const dk_node *map, const char *key)
{
    return get_prefix(map, key, strlen(key));
}

dk_node *dk_at(const dk_node *list, size_t index)
{
    DK_EACH (child, list)
        if (index-- == 0)
            return child;
    return NULL;
}

dk_node *dk_find(const dk_node *map, const char *path)
{
    const char *dot = strchr(path, '.');
    return dot ? dk_find(get_prefix(map, path, (size_t)(dot - path)), dot + 1) : dk_get(map, path);
}

double dk_get_number(const dk_node *map, const char *key)
{
    const dk_node *node = dk_get(map, key);
    return node && (node->kind == DK_NUMBER || node->kind == DK_BOOLEAN) ? node->number : NAN;
}

const char *dk_get_string(const dk_node *map, const char *key)
{
    const dk_node *node = dk_get(map, key);
    return node && node->kind == DK_STRING ? node->text : "";
}

static bool same_string(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

bool dk_node_equal(const dk_node *a, const dk_node *b)
{
    if (!a || !b)
        return a == b;
    if (a->kind != b->kind || a->count != b->count || !same_string(a->text, b->text))
        return false;
    for (const dk_node *x = a->first, *y = b->first; x && y; x = x->next, y = y->next)
        if (!same_string(x->key, y->key) || !dk_node_equal(x, y))
            return false;
    return true;
}

/* What YAML readers refuse or take for a line end is escaped too. */
static void write_string(dk_text *out, const char *text)
{
    dk_text_bytes(out, "\"", 1);
    for (const char *end = text + strlen(text); text < end;) {
        const uint32_t c = dk_take_utf8(&text, end);
        if (c < ' ' || (c >= 0x7f && c < 0xa0) || c == 0x2028 || c == 0x2029 || c == 0xfffe || c == 0xffff ||
            dk_is_stray(c))
            dk_text_add(out, "\\u%04x", (unsigned)c);
        else if (c == '"' || c == '\\')
            dk_text_add(out, "\\%c", (char)c);
        else
            dk_put_utf8(out, c);
    }
    dk_text_bytes(out, "\"", 1);
}

/* A negative depth keeps everything on one line. So does a short collection of scalars. */
static void write_node(dk_text *out, const dk_node *node, int depth)
{
    if (!node || node->kind == DK_NULL) {
        dk_text_add(out, "null");
        return;
    }
    if (node->kind == DK_STRING) {
        write_string(out, node->text);
        return;
    }
    if (node->text) {
        dk_text_add(out, "%s", node->text);
        return;
    }
    bool nested = node->kind == DK_MAP && node->count > 8;
    DK_EACH (child, node)
        nested = nested || child->count;
    const bool broken = nested && depth >= 0;
    dk_text_add(out, node->kind == DK_MAP ? "{" : "[");
    DK_EACH (child, node) {
        if (broken)
            dk_text_add(out, "\n%*s", 2 * depth + 2, "");
        if (node->kind == DK_MAP) {
            write_string(out, child->key ? child->key : "");
            dk_text_add(out, ": ");
        }
        write_node(out, child, broken ? depth + 1 : -1);
        if (child->next)
            dk_text_add(out, broken ? "," : ", ");
    }
    if (broken)
        dk_text_add(out, "\n%*s", 2 * depth, "");
    dk_text_add(out, node->kind == DK_MAP ? "}" : "]");
}

void dk_write_json(dk_text *out, const dk_node *node, bool indented)
{
    write_node(out, node, indented ? 0 : -1);
    if (indented)
        dk_text_add(out, "\n");
}

const char *dk_node_label(dk_scope *scope, const dk_node *node)
{
    if (node && (node->kind == DK_STRING || node->text))
        return node->text;
    dk_text out = {.scope = scope};
    dk_write_json(&out, node, false);
    return dk_text_string(&out);
}
