#include "store/rows.h"

#include "base/hash.h"
#include "config/npy.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { BLOCK_VALUES = 1 << 16 };
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the stored formats are little-endian");

static size_t offset_of(uint64_t value)
{
    return DK_NPY_HEADER_BYTES + value * sizeof(double);
}

static dkdg_status damaged(const dk_rows *rows)
{
    return dk_fail(rows->scope, DKDG_ERROR_INPUT,
                   "%s is damaged: it does not match its checkpoint; restore it, or run again "
                   "without --resume",
                   rows->path);
}

dkdg_status dk_rows_read(const dk_rows *rows, uint64_t first, size_t count, double *values)
{
    for (size_t done = 0, bytes = count * sizeof *values; done < bytes;) {
        const ssize_t got =
            pread(rows->descriptor, (char *)values + done, bytes - done, (off_t)(offset_of(first) + done));
        if (got <= 0)
            return got ? dk_fail_errno(rows->scope, "read", rows->path) : damaged(rows);
        done += (size_t)got;
    }
    return DKDG_OK;
}

static dkdg_status verify(const dk_rows *rows)
{
    DK_SCOPE(work, rows->scope);
    double *block;
    DK_NEW(work, block, BLOCK_VALUES);
    uint64_t hash = DK_HASH_START;
    for (uint64_t first = 0, end = rows->mark->count * rows->width; first < end; first += BLOCK_VALUES) {
        const size_t count = DK_MIN(end - first, (uint64_t)BLOCK_VALUES);
        DK_TRY(dk_rows_read(rows, first, count, block));
        hash = dk_hash(hash, block, count * sizeof *block);
        DK_TRY(dk_poll(work));
    }
    dk_scope_close(work);
    return hash == rows->mark->hash ? DKDG_OK : damaged(rows);
}

dkdg_status dk_rows_open(dk_scope *scope, dk_folder *folder, const char *name, size_t width, bool writable,
                         dk_row_mark *mark, dk_rows *rows)
{
    *rows = (dk_rows){.scope = scope, .path = dk_folder_path(scope, folder, name), .width = width, .mark = mark};
    if (writable)
        DK_TRY(dk_folder_claim(scope, folder, name));
    DK_TRY(dk_open(scope, rows->path,
                   !writable     ? O_RDONLY
                   : mark->count ? O_RDWR
                                 : O_RDWR | O_CREAT,
                   &rows->descriptor));
    if (mark->count)
        return verify(rows);
    mark->hash = DK_HASH_START;
    return DKDG_OK;
}

/* A longer run repeats the paths of an incomplete last chunk. Their rows stay as they are, so that the file matches
 * the last checkpoint whenever the process dies. */
dkdg_status dk_rows_append(dk_rows *rows, uint64_t first, const double *values, size_t count)
{
    dk_row_mark *mark = rows->mark;
    if (!mark || !count)
        return DKDG_OK;
    const size_t known = DK_MIN(mark->count - first, count), bytes = (count - known) * rows->width * sizeof *values;
    values += known * rows->width;
    DK_TRY(dk_write_at(rows->scope, rows->descriptor, rows->path, values, bytes, offset_of(mark->count * rows->width)));
    mark->hash = dk_hash(mark->hash, values, bytes);
    mark->count += count - known;
    return DKDG_OK;
}

dkdg_status dk_rows_append_file(dk_rows *rows, const dk_rows *other)
{
    DK_SCOPE(work, rows->scope);
    const size_t most = BLOCK_VALUES / (rows->width + 1) + 1;
    double *block;
    DK_NEW(work, block, most * rows->width);
    for (uint64_t first = 0; first < other->mark->count; first += most) {
        const size_t count = DK_MIN(other->mark->count - first, most);
        DK_TRY(dk_rows_read(other, first * rows->width, count * rows->width, block));
        DK_TRY(dk_rows_append(rows, rows->mark->count, block, count));
        DK_TRY(dk_poll(work));
    }
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_rows_commit(const dk_rows *rows)
{
    if (!rows->mark)
        return DKDG_OK;
    char header[DK_NPY_HEADER_BYTES + 1];
    dk_npy_header(2, (size_t[]){rows->mark->count, rows->width}, header);
    DK_TRY(dk_write_at(rows->scope, rows->descriptor, rows->path, header, DK_NPY_HEADER_BYTES, 0));
    if (ftruncate(rows->descriptor, (off_t)offset_of(rows->mark->count * rows->width)) != 0 ||
        fdatasync(rows->descriptor) != 0)
        return dk_fail_errno(rows->scope, "write", rows->path);
    return DKDG_OK;
}
