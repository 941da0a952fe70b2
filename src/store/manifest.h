/* Which run a folder holds, and whether another config may go on with it. */
#pragma once

#include "base/tree.h"
#include "store/folder.h"

typedef struct {
    size_t index, count; /* 0 of 1 for a whole run */
} dk_shard;

typedef struct {
    dk_node *config; /* resolved */
    dk_shard shard;
} dk_manifest;

dkdg_status dk_manifest_write(dk_scope *scope, dk_folder *folder, const dk_manifest *manifest);
dkdg_status dk_manifest_read(dk_scope *scope, const dk_folder *folder, dk_manifest *manifest);

/* The first key that would change the paths, with both its values, or NULL. Threads, the device and the like may
 * differ; and so may the number of paths and the tolerance, if `same_goal` is false. */
const char *dk_config_difference(dk_scope *scope, const dk_node *before, const dk_node *now, bool same_goal);
/* A hash of the shard and of the keys that may not differ. */
uint64_t dk_run_identity(dk_scope *scope, const dk_manifest *manifest);
