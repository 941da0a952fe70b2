/* Whole-file reads and durable writes. */
#pragma once

#include "base/text.h"

#include <sys/types.h>

/* Refuses, as bad input, a file that is missing or longer than `limit`. */
dkdg_status dk_read_file(dk_scope *scope, const char *path, size_t limit, dk_text *contents);
/* Writes `staging`, syncs it and renames it, so that `path` always holds either its old or its new contents. */
dkdg_status dk_replace_file(dk_scope *scope, const char *path, const char *staging, const dk_text *contents);
dkdg_status dk_make_folders(dk_scope *scope, const char *path);
/* Bytes; infinite if the file system does not say. */
double dk_free_space(const char *folder);
bool dk_exists(const char *path);
bool dk_same_file(const char *a, const char *b);

/* The descriptor closes with the scope. */
dkdg_status dk_open(dk_scope *scope, const char *path, int flags, int *descriptor);
dkdg_status dk_read_all(dk_scope *scope, int descriptor, const char *path, size_t limit, dk_text *contents);
dkdg_status dk_write_at(dk_scope *scope, int descriptor, const char *path, const void *data, size_t bytes,
                        size_t offset);
/* The failure that errno describes: bad input if the path is to blame, an I/O error otherwise. */
dkdg_status dk_fail_errno(dk_scope *scope, const char *action, const char *path);
