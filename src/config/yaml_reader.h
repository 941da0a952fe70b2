/* YAML, and so JSON, into a tree. */
#pragma once

#include "base/tree.h"

enum { DK_YAML_MAX_BYTES = 1 << 20, DK_YAML_MAX_NESTING = 32, DK_YAML_MAX_NODES = 200000 };

#define DK_NOT_TEXT "this line has a control character, or is in an unknown encoding; save the file as UTF-8"

/* `origin` names the text in messages, and must outlive the tree. Without `numbered`, nodes get no line numbers. */
dkdg_status dk_read_yaml(dk_scope *scope, const char *text, size_t length, const char *origin, bool numbered,
                         dk_node **root);

/* "origin:line: key: message", as bad input. The key may be NULL. */
#define dk_fail_at(scope, node, key, ...) (dk_record_error_at(scope, node, key, __VA_ARGS__), DKDG_ERROR_INPUT)
void dk_record_error_at(dk_scope *scope, const dk_node *node, const char *key, const char *format, ...) DK_PRINTF(4);
