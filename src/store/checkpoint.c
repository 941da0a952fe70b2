#include "store/checkpoint.h"

#include "base/hash.h"
#include "config/yaml_reader.h"

#include <inttypes.h>
#include <string.h>

#define MAGIC "dkdgcase"
/* The second format is used only where there are levels, so that an older dkdg can read all else. */
enum { FORMAT = 1, FORMAT_WITH_LEVELS = 2, WORD = sizeof(uint64_t) };

static const char *checkpoint_name(dk_scope *scope, size_t index)
{
    return dk_format(scope, DK_STATE_FOLDER "/case-%zu.bin", index);
}

const char *dk_row_file_name(dk_scope *scope, size_t index, int which)
{
    return dk_format(scope, which == DK_SAMPLE_ROWS ? "case-%zu/samples.npy" : DK_STATE_FOLDER "/case-%zu-states.npy",
                     index);
}

static void put_word(dk_text *out, uint64_t word)
{
    dk_text_bytes(out, &word, WORD);
}

static void put_sums(dk_text *out, const dk_sums *sums)
{
    put_word(out, sums->record_size);
    put_word(out, sums->first_chunk);
    put_word(out, dk_sums_paths(sums));
    dk_text_bytes(out, &sums->seconds, WORD);
    dk_text_bytes(out, sums->records, (sums->count + (sums->tail_paths > 0)) * sums->record_size * WORD);
}

dkdg_status dk_checkpoint_write(dk_scope *scope, dk_folder *folder, size_t index, const dk_checkpoint *checkpoint)
{
    DK_SCOPE(work, scope);
    dk_text out = {.scope = work};
    dk_text_bytes(&out, MAGIC, WORD);
    put_word(&out, checkpoint->levels ? FORMAT_WITH_LEVELS : FORMAT);
    put_word(&out, checkpoint->identity);
    put_word(&out, checkpoint->mesh_hash);
    put_word(&out, checkpoint->goal);
    dk_text_bytes(&out, checkpoint->marks, sizeof checkpoint->marks);
    for (int which = 0; which < DK_FIRST_LEVEL; which++)
        put_sums(&out, &checkpoint->sums[which]);
    if (checkpoint->levels)
        put_word(&out, checkpoint->levels);
    for (size_t level = 0; level < checkpoint->levels; level++) {
        put_word(&out, checkpoint->level_goals[level]);
        put_sums(&out, &checkpoint->sums[DK_FIRST_LEVEL + level]);
    }
    dk_write_json(&out, checkpoint->result, true);
    put_word(&out, dk_hash(DK_HASH_START, out.data, out.length));
    DK_TRY(dk_folder_write(work, folder, checkpoint_name(work, index), &out));
    dk_scope_close(work);
    return DKDG_OK;
}

/* Reading past the end gives zeros, and sets `short_of_bytes`. */
typedef struct {
    const char *at;
    size_t left;
    bool short_of_bytes;
} cursor;

static void take(cursor *in, void *out, size_t bytes)
{
    in->short_of_bytes = in->short_of_bytes || bytes > in->left;
    if (in->short_of_bytes) {
        memset(out, 0, bytes);
        return;
    }
    memcpy(out, in->at, bytes);
    in->at += bytes;
    in->left -= bytes;
}

static uint64_t take_word(cursor *in)
{
    uint64_t word;
    take(in, &word, WORD);
    return word;
}

/* The nodes' levels follow from the range of paths. */
static dkdg_status take_sums(dk_scope *scope, cursor *in, dk_sums *sums)
{
    const uint64_t most = UINT64_C(1) << 40;
    sums->record_size = take_word(in);
    sums->next_chunk = sums->first_chunk = take_word(in);
    const uint64_t paths = take_word(in), end = sums->first_chunk + paths / DK_CHUNK;
    take(in, &sums->seconds, WORD);
    if (paths > most || sums->first_chunk > most || (paths && sums->record_size > in->left)) {
        in->short_of_bytes = true;
        return DKDG_OK;
    }
    for (; sums->next_chunk < end; sums->next_chunk += UINT64_C(1) << sums->levels[sums->count++])
        sums->levels[sums->count] = dk_node_level(sums->next_chunk, end - sums->next_chunk);
    sums->tail_paths = paths % DK_CHUNK;
    const size_t values = (sums->count + (sums->tail_paths > 0)) * sums->record_size;
    DK_NEW(scope, sums->records, values);
    take(in, sums->records, values * WORD);
    return DKDG_OK;
}

static dkdg_status damaged(dk_scope *scope, const char *path)
{
    return dk_fail(scope, DKDG_ERROR_INPUT,
                   "the checkpoint %s is damaged (its checksum or length is wrong); restore it, or "
                   "delete it to do that case again",
                   path);
}

dkdg_status dk_checkpoint_read(dk_scope *scope, const dk_folder *folder, size_t index, dk_checkpoint *checkpoint)
{
    *checkpoint = (dk_checkpoint){.result = NULL};
    const char *path = dk_folder_path(scope, folder, checkpoint_name(scope, index));
    if (!dk_exists(path))
        return dk_scope_status(scope);
    DK_SCOPE(work, scope);
    dk_text file;
    DK_TRY(dk_read_file(work, path, SIZE_MAX, &file));
    if (file.length < 3 * (size_t)WORD || memcmp(file.data, MAGIC, WORD) != 0)
        return damaged(scope, path);
    const uint64_t checksum = dk_hash(DK_HASH_START, file.data, file.length - WORD);
    if (memcmp(&checksum, file.data + file.length - WORD, WORD) != 0)
        return damaged(scope, path);
    cursor in = {file.data + WORD, file.length - 2 * (size_t)WORD, false};
    const uint64_t format = take_word(&in);
    if (format != FORMAT && format != FORMAT_WITH_LEVELS)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "the checkpoint %s has format %" PRIu64 ", from a newer dkdg; upgrade to read it", path, format);
    checkpoint->identity = take_word(&in);
    checkpoint->mesh_hash = take_word(&in);
    checkpoint->goal = take_word(&in);
    take(&in, checkpoint->marks, sizeof checkpoint->marks);
    for (int which = 0; which < DK_FIRST_LEVEL; which++)
        DK_TRY(take_sums(scope, &in, &checkpoint->sums[which]));
    checkpoint->levels = format == FORMAT_WITH_LEVELS ? take_word(&in) : 0;
    for (size_t level = 0; level < DK_MIN(checkpoint->levels, (size_t)DK_MAX_LEVELS); level++) {
        checkpoint->level_goals[level] = take_word(&in);
        DK_TRY(take_sums(scope, &in, &checkpoint->sums[DK_FIRST_LEVEL + level]));
    }
    if (in.short_of_bytes || checkpoint->levels > DK_MAX_LEVELS)
        return damaged(scope, path);
    DK_TRY(dk_read_yaml(scope, in.at, in.left, path, false, &checkpoint->result));
    dk_scope_close(work);
    return DKDG_OK;
}
