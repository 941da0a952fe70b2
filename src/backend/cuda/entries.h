/* Writes matrices as the device's kernels read them: in runs of entries, each padded to DK_DEVICE_ENTRIES. */
#pragma once

#include "base/scope.h"
#include "kernels/program.h"

typedef struct {
    dk_scope *scope;
    int height;
    bool factored;
    size_t strips, entries; /* so far */
    size_t *start;
    uint32_t *column, *factor;
    double *value;
} dk_entry_writer;

dkdg_status dk_entries_begin(dk_scope *scope, int height, size_t strips, bool factored, dk_entry_writer *writer);
dkdg_status dk_entries_add(dk_entry_writer *writer, size_t column, uint32_t factor, const double *values);
/* Entries [first, last) of a matrix, with `shift` added to their columns. */
dkdg_status dk_entries_copy(dk_entry_writer *writer, const dk_strips *matrix, size_t first, size_t last, size_t shift);
/* Pads with zeros in the last column, which is a row that may safely be read. */
dkdg_status dk_entries_pad(dk_entry_writer *writer);
/* Pads, and closes the open strip. */
dkdg_status dk_entries_next(dk_entry_writer *writer);
dk_strips dk_entries_view(const dk_entry_writer *writer);
