#include "store/manifest.h"

#include "base/hash.h"
#include "config/data_files.h"

#include <string.h>

enum { FORMAT = 1 };

/* A mesh file may move, because its contents are checked instead. */
static const char *const free_keys[] = {"compute.backend", "compute.threads",           "compute.device",
                                        "compute.plan",    "compute.history_megabytes", "output.checkpoint_seconds",
                                        "domain.file"};
static const char *const goal_keys[] = {"ensemble.paths", "ensemble.tolerance", "ensemble.reference_paths"};

/* Keys that the first release lacked, with their defaults as text. At those, a config is the one that it wrote. */
static const char *const later_keys[][2] = {
    {"functionals", "{}"},       {"model.start", "fixed"},       {"space.positivity", "false"},
    {"ensemble.levels", "null"}, {"model.coulomb", "null"},      {"space.interaction", "auto"},
    {"time.substeps", "auto"},   {"output.series", "null"},      {"output.spectrum", "null"},
    {"model.drift", "null"},     {"model.transport", "density"}, {"model.reservoirs", "null"},
    {"model.species", "null"}};

static void remove_value(dk_node *config, const char *key)
{
    dk_node_remove(config, dk_find(config, key));
    DK_EACH (section, config)
        dk_node_remove(section, dk_find(config, key));
}

static void remove_key(dk_node *config, const char *key)
{
    remove_value(config, key);
    /* In a study, only the number of its values is kept. */
    DK_EACH (entry, dk_get(config, "study"))
        DK_EACH (value, dk_get(entry, key))
            *value = (dk_node){.kind = DK_NULL, .next = value->next};
}

/* A data file's checksum stands for it. */
static void remove_data_paths(dk_node *node)
{
    if (dk_is_data(node))
        dk_node_remove(node, dk_get(node, "file"));
    DK_EACH (child, node)
        remove_data_paths(child);
}

static const dk_node *essentials(dk_scope *scope, const dk_node *config, bool same_goal)
{
    dk_node *copy = dk_node_copy(scope, config);
    remove_data_paths(copy);
    for (size_t i = 0; i < DK_COUNT(free_keys); i++)
        remove_key(copy, free_keys[i]);
    for (size_t i = 0; i < DK_COUNT(goal_keys) && !same_goal; i++)
        remove_key(copy, goal_keys[i]);
    for (size_t i = 0; i < DK_COUNT(later_keys); i++)
        if (!strcmp(dk_node_label(scope, dk_find(copy, later_keys[i][0])), later_keys[i][1]))
            remove_value(copy, later_keys[i][0]);
    return copy;
}

static const char *difference(dk_scope *scope, const char *path, const dk_node *before, const dk_node *now)
{
    if (dk_node_equal(before, now))
        return NULL;
    DK_EACH (child, before && now && now->kind == DK_MAP && before->kind == DK_MAP ? now : NULL) {
        const char *key = dk_format(scope, "%s%s%s", path, *path ? "." : "", child->key);
        const char *found = difference(scope, key, dk_get(before, child->key), child);
        if (found)
            return found;
    }
    const char *last = strrchr(path, '.');
    if (last && !strcmp(last, ".checksum"))
        return dk_format(scope, "the data of %.*s have changed", (int)(last - path), path);
    return dk_format(scope, "%s was %.200s and is now %.200s", *path ? path : "the config",
                     dk_node_label(scope, before), dk_node_label(scope, now));
}

const char *dk_config_difference(dk_scope *scope, const dk_node *before, const dk_node *now, bool same_goal)
{
    return difference(scope, "", essentials(scope, before, same_goal), essentials(scope, now, same_goal));
}

uint64_t dk_run_identity(dk_scope *scope, const dk_manifest *manifest)
{
    const char *text = dk_format(scope, "%zu/%zu %s", manifest->shard.index, manifest->shard.count,
                                 dk_node_label(scope, essentials(scope, manifest->config, false)));
    return dk_hash(DK_HASH_START, text, strlen(text));
}

dkdg_status dk_manifest_write(dk_scope *scope, dk_folder *folder, const dk_manifest *manifest)
{
    dk_node *root = dk_node_create(scope, DK_MAP);
    dk_put_number(root, "format", FORMAT);
    dk_put_number(root, "shard", (double)manifest->shard.index);
    dk_put_number(root, "shards", (double)manifest->shard.count);
    dk_put_copy(root, "config", manifest->config);
    dk_text out = {.scope = scope};
    dk_write_json(&out, root, true);
    return dk_folder_write(scope, folder, DK_MANIFEST, &out);
}

dkdg_status dk_manifest_read(dk_scope *scope, const dk_folder *folder, dk_manifest *manifest)
{
    const char *path = dk_folder_path(scope, folder, DK_MANIFEST);
    dk_text file;
    dk_node *root = NULL;
    DK_TRY(dk_read_file(scope, path, (size_t)64 << 20, &file));
    const dkdg_status status = dk_read_yaml(scope, dk_text_string(&file), file.length, path, true, &root);
    if (status == DKDG_ERROR_MEMORY)
        return status;
    const double format = dk_get_number(root, "format"), index = dk_get_number(root, "shard"),
                 count = dk_get_number(root, "shards");
    manifest->config = dk_get(root, "config");
    if (format > FORMAT)
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s has format %g, from a newer dkdg; upgrade to read it", path,
                       format);
    if (status != DKDG_OK || format != FORMAT || !(index >= 0 && index < count && count <= 1e9) || !manifest->config ||
        manifest->config->kind != DK_MAP)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "the checkpoint %s is damaged; restore it, or run again without --resume", path);
    manifest->shard = (dk_shard){(size_t)index, (size_t)count};
    return DKDG_OK;
}
