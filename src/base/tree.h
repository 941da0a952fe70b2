/* One tree type for YAML that was read and JSON that will be written.
 *
 * Every function accepts NULL for a node. Constructors return NULL when memory runs out, which sticks to the scope. */
#pragma once

#include "base/text.h"

typedef enum { DK_NULL, DK_BOOLEAN, DK_NUMBER, DK_STRING, DK_LIST, DK_MAP } dk_node_kind;

typedef struct dk_node {
    dk_node_kind kind;
    const char *key;      /* inside a map */
    const char *text;     /* of any scalar but null */
    const char *verbatim; /* the text before its quotes and spaces were made plain, if that differs: for file names */
    double number;
    bool blank;             /* a null that was written as nothing at all */
    bool quoted;            /* a scalar that was written in quotes, or as a block */
    const char *origin;     /* for messages: a file, or the option that gave the value */
    int line;               /* 0 where the origin has no lines */
    const void *attachment; /* what has been read from a file that it names; copies share it */
    size_t count;
    struct dk_node *first, *last, *next;
    dk_scope *scope;
} dk_node;

/* NOLINTNEXTLINE(bugprone-macro-parentheses): `child` is being declared. */
#define DK_EACH(child, parent) for (dk_node *child = (parent) ? (parent)->first : NULL; child; child = child->next)

dk_node *dk_node_create(dk_scope *scope, dk_node_kind kind);
dk_node *dk_node_copy(dk_scope *scope, const dk_node *node);
/* Appends to a list (key NULL) or a map, and returns the child. */
dk_node *dk_node_append(dk_node *parent, const char *key, dk_node *child);
void dk_node_remove(dk_node *parent, const dk_node *child);

dk_node *dk_put(dk_node *parent, const char *key, dk_node_kind kind);
dk_node *dk_put_copy(dk_node *parent, const char *key, const dk_node *value);
/* A number that is not finite, and a NULL string, become null. */
dk_node *dk_put_number(dk_node *parent, const char *key, double value);
dk_node *dk_put_string(dk_node *parent, const char *key, const char *value);
dk_node *dk_put_boolean(dk_node *parent, const char *key, bool value);

dk_node *dk_get(const dk_node *map, const char *key);
dk_node *dk_at(const dk_node *list, size_t index);
/* Follows a dotted key such as "space.degree". */
dk_node *dk_find(const dk_node *map, const char *path);
/* NaN, or "", where the key is missing or of another kind. */
double dk_get_number(const dk_node *map, const char *key);
const char *dk_get_string(const dk_node *map, const char *key);
bool dk_node_equal(const dk_node *a, const dk_node *b);

/* Indented JSON with a final newline, or JSON on one line. */
void dk_write_json(dk_text *out, const dk_node *node, bool indented);
/* A scalar's own text, or else one line of JSON. */
const char *dk_node_label(dk_scope *scope, const dk_node *node);
