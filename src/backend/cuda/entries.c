#include "backend/cuda/entries.h"

#include <string.h>

dkdg_status dk_entries_begin(dk_scope *scope, int height, size_t strips, bool factored, dk_entry_writer *w)
{
    *w = (dk_entry_writer){.scope = scope, .height = height, .factored = factored};
    DK_NEW(scope, w->start, strips + 1);
    return DKDG_OK;
}

dkdg_status dk_entries_add(dk_entry_writer *w, size_t column, uint32_t factor, const double *values)
{
    const size_t height = (size_t)w->height;
    if (w->entries == UINT32_MAX)
        return dk_fail(w->scope, DKDG_ERROR_DEVICE,
                       "a matrix has more than 2^32 entries, which the GPU's kernels cannot count; use fewer cells");
    DK_RESERVE(w->scope, w->column, w->entries + 1);
    DK_RESERVE(w->scope, w->value, (w->entries + 1) * height);
    if (w->factored) {
        DK_RESERVE(w->scope, w->factor, w->entries + 1);
        w->factor[w->entries] = factor;
    }
    w->column[w->entries] = (uint32_t)column;
    memcpy(w->value + w->entries++ * height, values, height * sizeof *values);
    return DKDG_OK;
}

dkdg_status dk_entries_copy(dk_entry_writer *w, const dk_strips *matrix, size_t first, size_t last, size_t shift)
{
    for (size_t e = first; e < last; e++)
        DK_TRY(dk_entries_add(w, matrix->column[e] + shift, matrix->factor ? matrix->factor[e] : 0,
                              (const double *)matrix->value + e * (size_t)w->height));
    return DKDG_OK;
}

dkdg_status dk_entries_pad(dk_entry_writer *w)
{
    static const double zeros[DK_MAX_HEIGHT];
    while (w->entries % DK_DEVICE_ENTRIES)
        DK_TRY(dk_entries_add(w, w->column[w->entries - 1], w->factored ? w->factor[w->entries - 1] : 0, zeros));
    return DKDG_OK;
}

dkdg_status dk_entries_next(dk_entry_writer *w)
{
    DK_TRY(dk_entries_pad(w));
    w->start[++w->strips] = w->entries;
    return dk_poll_round(w->scope, w->strips);
}

dk_strips dk_entries_view(const dk_entry_writer *w)
{
    return (dk_strips){w->height, w->strips, w->start, w->column, w->factor, w->value};
}
