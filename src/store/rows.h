/* A .npy file with a row of float64 for each path, written as the paths come, so that memory does not grow. */
#pragma once

#include "store/folder.h"

/* What a checkpoint remembers of the file. */
typedef struct {
    uint64_t count, hash;
} dk_row_mark;

typedef struct {
    dk_scope *scope;
    const char *path;
    int descriptor;
    size_t width;
    dk_row_mark *mark; /* NULL: no such file is kept */
} dk_rows;

/* Checks the file against the mark, which is zero for a new one. */
dkdg_status dk_rows_open(dk_scope *scope, dk_folder *folder, const char *name, size_t width, bool writable,
                         dk_row_mark *mark, dk_rows *rows);
/* Rows [first, first + count), which leave no gap. */
dkdg_status dk_rows_append(dk_rows *rows, uint64_t first, const double *values, size_t count);
dkdg_status dk_rows_append_file(dk_rows *rows, const dk_rows *other);
/* Makes the file a valid .npy of the mark's rows, on disk. */
dkdg_status dk_rows_commit(const dk_rows *rows);
/* `count` values, counted through all rows from number `first`. */
dkdg_status dk_rows_read(const dk_rows *rows, uint64_t first, size_t count, double *values);
