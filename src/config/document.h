/* A config as the user wrote it: a tree with known keys, whose values are not yet checked. */
#pragma once

#include "config/yaml_reader.h"

typedef struct {
    dk_node *root;
    const char *folder; /* that its paths are relative to */
    const char *stored; /* for a stored run's, whose files may have moved: the folder that has their copies */
} dk_document;

dkdg_status dk_document_load(dk_scope *scope, const char *path, dk_document *document);
dkdg_status dk_document_parse(dk_scope *scope, const void *bytes, size_t length, const char *origin,
                              dk_document *document);
/* Overrides a dotted key with YAML text, and takes that key out of the study. */
dkdg_status dk_document_override(dk_scope *scope, dk_document *document, const char *key, const char *yaml);

/* Where the file that a node names is, if anywhere. */
const char *dk_document_file(dk_scope *scope, const dk_document *document, const dk_node *node);

/* Puts a copy of `value` at a dotted key. */
dkdg_status dk_assign(dk_scope *scope, dk_node *root, const char *key, const dk_node *value);
/* Refuses unknown keys with a suggestion. Known ones, and those of the study, are put in lower case. */
dkdg_status dk_check_keys(dk_scope *scope, dk_node *root);
