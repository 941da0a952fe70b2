/* Typed values out of a config's tree. Each reader also records what it settled on, which makes the resolved config. */
#pragma once

#include "config/yaml_reader.h"
#include "expr/expr.h"

typedef struct {
    dk_scope *scope;
    const char *path;     /* dotted; "" at the top */
    const dk_node *given; /* a map, or NULL */
    const dk_node *place; /* where to report a missing key */
    dk_node *resolved;
} dk_section;

typedef struct {
    double least, most;
    bool whole, open; /* `open` leaves out the least value */
} dk_range;

dkdg_status dk_section_open(const dk_section *parent, const char *key, dk_section *section);
/* NULL for a key that is missing or null. */
const dk_node *dk_given(const dk_section *section, const char *key);
const char *dk_key_path(const dk_section *section, const char *key);
/* Reports at `node` or, if that is NULL, at the section. */
#define dk_refuse(section, key, node, ...)                                                                             \
    dk_fail_at((section)->scope, (node) ? (node) : (section)->place, dk_key_path(section, key), __VA_ARGS__)

const char *const *dk_words_of(const dk_section *section, const char *key);

/* These read one node and record nothing. */
dkdg_status dk_to_function(const dk_section *section, const char *key, const dk_node *node, dk_expr_domain domain,
                           dk_expr *expr);
dkdg_status dk_to_number(const dk_section *section, const char *key, const dk_node *node, dk_range range,
                         double *value);
dkdg_status dk_to_choice(const dk_section *section, const char *key, const dk_node *node, const char *const *choices,
                         int *choice);

/* Records a function as a number if it is constant, and otherwise as it was written. */
void dk_put_function(dk_node *parent, const char *key, const dk_node *node, const dk_expr *expr);

/* A NaN fallback makes the key required. */
dkdg_status dk_read_number(const dk_section *section, const char *key, double fallback, dk_range range, double *value);
dkdg_status dk_read_count(const dk_section *section, const char *key, double fallback, double least, double most,
                          size_t *value);
/* One of the key's words, of which the first is the default. */
dkdg_status dk_read_choice(const dk_section *section, const char *key, int *choice);
dkdg_status dk_read_flag(const dk_section *section, const char *key, bool fallback, bool *flag);
/* A NULL fallback makes the key required. */
dkdg_status dk_read_function(const dk_section *section, const char *key, const char *fallback, dk_expr_domain domain,
                             dk_expr *expr);
