#include "config/data_files.h"

#include "base/files.h"
#include "base/hash.h"
#include "config/npy.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* No expression ends so, which tells it from an observable or a species that is called "file". */
static bool names_array(const dk_node *node)
{
    const char *ending = node->text ? strrchr(node->text, '.') : NULL;
    return node->key && !strcasecmp(node->key, "file") && ending && !strcasecmp(ending, ".npy");
}

bool dk_is_data(const dk_node *node)
{
    size_t files = 0;
    DK_EACH (child, node)
        files += names_array(child);
    return files == 1 && node->count == 1 + (size_t)(dk_get(node, "checksum") != NULL);
}

const char *dk_data_copy_name(dk_scope *scope, const dk_node *node)
{
    return dk_format(scope, "data-%s.npy", dk_node_label(scope, dk_get(node, "checksum")));
}

typedef struct {
    char path[PATH_MAX]; /* absolute */
    const char *checksum;
    dk_samples *samples;
} data_file;

static dkdg_status read_data(dk_scope *scope, const char *path, const dk_node *stated, data_file *data)
{
    if (!realpath(path, data->path))
        return dk_fail_errno(scope, "read", path);
    DK_SCOPE(work, scope);
    dk_text bytes;
    dk_samples *samples;
    DK_NEW(scope, samples, 1);
    DK_TRY(dk_read_file(work, data->path, 8 * (size_t)DK_MAX_SAMPLES + (1 << 16), &bytes));
    DK_TRY(dk_read_npy(scope, dk_text_string(&bytes), bytes.length, path, samples));
    dk_scope_close(work);
    const uint64_t hash = dk_hash(dk_hash(DK_HASH_START, samples->shape, sizeof samples->shape), samples->values,
                                  dk_sample_count(samples) * sizeof *samples->values);
    data->samples = samples;
    data->checksum = dk_format(scope, "fnv-%016" PRIx64, hash);
    DK_TRY(dk_scope_status(scope));
    if (stated && strcmp(dk_node_label(scope, stated), data->checksum) != 0)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "%s has changed since its checksum was taken; restore it, or remove the checksum", data->path);
    return DKDG_OK;
}

static dkdg_status load(dk_scope *scope, const dk_document *document, dk_node *node, const char *key)
{
    dk_node *file = names_array(node->first) ? node->first : node->last;
    const dk_node *stated = dk_get(node, "checksum");
    data_file data;
    dkdg_status status = read_data(scope, dk_document_file(scope, document, file), stated, &data);
    if (status != DKDG_OK && status != DKDG_ERROR_MEMORY && document->stored) {
        const char *copy = dk_format(scope, "%s/%s", document->stored, dk_data_copy_name(scope, node));
        if (dk_exists(copy))
            status = read_data(scope, copy, stated, &data);
    }
    if (status == DKDG_ERROR_INPUT)
        return dk_fail_at(scope, node, key, "%s", dk_scope_error(scope));
    DK_TRY(status);
    dk_node_remove(node, stated);
    file->key = "file";
    file->text = dk_format(scope, "%s", data.path);
    dk_put_string(node, "checksum", data.checksum);
    node->attachment = data.samples;
    return dk_scope_status(scope);
}

static dkdg_status load_within(dk_scope *scope, const dk_document *document, dk_node *node, const char *key)
{
    if (dk_is_data(node))
        return load(scope, document, node, key);
    DK_EACH (child, node)
        if (child->first)
            DK_TRY(load_within(scope, document, child, child->key ? dk_format(scope, "%s.%s", key, child->key) : key));
    return DKDG_OK;
}

dkdg_status dk_load_data_files(dk_scope *scope, dk_document *document)
{
    DK_EACH (section, document->root)
        if (!dk_is_data(section))
            DK_TRY(load_within(scope, document, section, section->key));
    return DKDG_OK;
}
