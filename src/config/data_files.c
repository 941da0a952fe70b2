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

static dkdg_status read_samples(dk_scope *scope, const char *path, char absolute[PATH_MAX], dk_samples *samples)
{
    if (!realpath(path, absolute))
        return dk_fail_errno(scope, "read", path);
    DK_SCOPE(work, scope);
    dk_text bytes;
    DK_TRY(dk_read_file(work, absolute, 8 * (size_t)DK_MAX_SAMPLES + (1 << 16), &bytes));
    DK_TRY(dk_read_npy(scope, dk_text_string(&bytes), bytes.length, path, samples));
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status load(dk_scope *scope, const dk_document *document, dk_node *node, const char *key)
{
    dk_node *file = names_array(node->first) ? node->first : node->last;
    const dk_node *stated = dk_get(node, "checksum");
    char absolute[PATH_MAX];
    dk_samples *samples;
    DK_NEW(scope, samples, 1);
    const dkdg_status status = read_samples(scope, dk_document_file(scope, document, file), absolute, samples);
    if (status == DKDG_ERROR_INPUT)
        return dk_fail_at(scope, node, key, "%s", dk_scope_error(scope));
    DK_TRY(status);
    const uint64_t hash = dk_hash(dk_hash(DK_HASH_START, samples->shape, sizeof samples->shape), samples->values,
                                  dk_sample_count(samples) * sizeof *samples->values);
    const char *checksum = dk_format(scope, "fnv-%016" PRIx64, hash);
    if (stated && strcmp(dk_node_label(scope, stated), checksum) != 0)
        return dk_fail_at(scope, node, key,
                          "%s has changed since its checksum was taken; restore it, or remove the checksum", absolute);
    dk_node_remove(node, stated);
    file->key = "file";
    file->text = dk_format(scope, "%s", absolute);
    dk_put_string(node, "checksum", checksum);
    node->attachment = samples;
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
