#include "run/inputs.h"

#include "base/hash.h"
#include "config/data_files.h"
#include "config/npy.h"
#include "mesh/mesh.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

static dkdg_status hash_file(dk_scope *scope, const char *path, uint64_t *hash)
{
    DK_SCOPE(work, scope);
    dk_text file;
    DK_TRY(dk_read_file(work, path, DK_MAX_MESH_BYTES, &file));
    *hash = dk_hash(DK_HASH_START, file.data, file.length);
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_mesh_hash(dk_scope *scope, const dk_settings *settings, uint64_t *hash)
{
    *hash = 0;
    return settings->domain.file ? hash_file(scope, settings->domain.file, hash) : DKDG_OK;
}

static const char *copy_name(dk_scope *scope, uint64_t hash)
{
    return dk_format(scope, DK_STATE_FOLDER "/mesh-%016" PRIx64 ".msh", hash);
}

dkdg_status dk_keep_mesh(dk_scope *scope, dk_folder *folder, const dk_settings *settings, uint64_t hash)
{
    const char *name = copy_name(scope, hash);
    if (!settings->domain.file || dk_exists(dk_folder_path(scope, folder, name)))
        return dk_scope_status(scope);
    DK_SCOPE(work, scope);
    dk_text file;
    DK_TRY(dk_read_file(work, settings->domain.file, DK_MAX_MESH_BYTES, &file));
    DK_TRY(dk_folder_write(work, folder, name, &file));
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status keep_data_within(dk_scope *scope, dk_folder *folder, const dk_node *node)
{
    DK_EACH (child, node) {
        if (!child->attachment) {
            DK_TRY(keep_data_within(scope, folder, child));
            continue;
        }
        DK_SCOPE(work, scope);
        dk_text file = {.scope = work};
        dk_write_npy(&file, child->attachment);
        DK_TRY(dk_folder_write(work, folder, dk_format(work, DK_STATE_FOLDER "/%s", dk_data_copy_name(work, child)),
                               &file));
        dk_scope_close(work);
    }
    return DKDG_OK;
}

dkdg_status dk_keep_data(dk_scope *scope, dk_folder *folder, const dk_study *study)
{
    DK_TRY(keep_data_within(scope, folder, study->base.root));
    return keep_data_within(scope, folder, study->entries);
}

static bool has_hash(dk_scope *scope, const char *path, uint64_t wanted)
{
    uint64_t hash;
    return dk_exists(path) && hash_file(scope, path, &hash) == DKDG_OK && hash == wanted;
}

static const char *search(dk_scope *scope, const char *folder, const char *named, uint64_t hash)
{
    char above[PATH_MAX];
    if (!realpath(folder, above))
        return NULL;
    for (char *end = above + strlen(above); end; end = strrchr(above, '/')) {
        *end = '\0';
        for (const char *tail = named; tail; tail = strchr(tail + 1, '/')) {
            const char *path = dk_format(scope, "%s%s%s", above, *tail == '/' ? "" : "/", tail);
            if (has_hash(scope, path, hash))
                return path;
        }
    }
    return NULL;
}

dkdg_status dk_find_mesh(dk_scope *scope, const dk_folder *folder, uint64_t hash, dk_settings *settings)
{
    const char *named = settings->domain.file;
    if (!named || has_hash(scope, named, hash))
        return dk_scope_status(scope);
    const char *copy = dk_folder_path(scope, folder, copy_name(scope, hash)),
               *found = search(scope, folder->path, named, hash);
    settings->domain.file = found ? found : has_hash(scope, copy, hash) ? copy : NULL;
    DK_TRY(dk_scope_status(scope));
    if (!settings->domain.file)
        return dk_fail(
            scope, DKDG_ERROR_INPUT,
            "the shards ran on a mesh that was in %s, which %s; put that mesh in %s, or in a folder above it", named,
            dk_exists(named) ? "now holds a different mesh" : "is gone", folder->path);
    return DKDG_OK;
}
