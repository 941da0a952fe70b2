/* Every key of a config. The parser takes its names and its words from here, and the schema all of it. */
#pragma once

#include "base/scope.h"

/* The forms that a value may have, as bits. A key with `words` may also be one of those. */
enum {
    DK_AS_EXPRESSION = 1, /* or a number */
    DK_AS_TEXT = 2,
    DK_AS_FLAG = 4,
    DK_AS_DATA = 8,     /* {file: values.npy} */
    DK_AS_SECTION = 16, /* whose path is the key's */
    DK_AS_LIST = 32,    /* of any of those, as well as one alone */
    DK_AS_ONLY_LIST = 64
};

typedef struct {
    const char *name; /* a * stands for names of the user's own */
    unsigned forms;
    const char *help;
    const char *const *words; /* the first is the default, and the list ends in NULL */
} dk_key;

enum { DK_MOST_KEYS = 14 };

typedef struct {
    const char *path;
    dk_key keys[DK_MOST_KEYS + 1]; /* the last has no name */
} dk_key_section;

/* The last has no path. */
extern const dk_key_section dk_key_sections[];

/* By its path in the table; or NULL. */
const dk_key_section *dk_key_section_at(const char *path);
/* In either letter case; or NULL. */
const dk_key *dk_key_in(const dk_key_section *section, const char *name);
/* "; did you mean ...", for a key that the section lacks. */
const char *dk_suggest_key(dk_scope *scope, const dk_key_section *section, const char *name);
