/* One case's saved state. docs/long-runs.md gives the format. */
#pragma once

#include "config/settings.h"
#include "ensemble/sums.h"
#include "store/rows.h"

/* A multilevel case has an ensemble for each level, in place of the main one. */
enum { DK_MAIN_ENSEMBLE, DK_REFERENCE_ENSEMBLE, DK_FIRST_LEVEL, DK_ENSEMBLES = DK_FIRST_LEVEL + DK_MAX_LEVELS };
enum { DK_SAMPLE_ROWS, DK_STATE_ROWS, DK_ROW_FILES };

typedef struct {
    uint64_t identity;  /* of the config, the shard and the case */
    uint64_t mesh_hash; /* of the mesh file, if there is one */
    uint64_t goal;      /* a hash of the paths and tolerance that it finished with, or 0 */
    dk_row_mark marks[DK_ROW_FILES];
    dk_sums sums[DK_ENSEMBLES];
    size_t levels;
    uint64_t level_goals[DK_MAX_LEVELS]; /* the paths that each is to have when the present round ends */
    dk_node *result;                     /* its entry in results.json; NULL if nothing was saved */
} dk_checkpoint;

const char *dk_row_file_name(dk_scope *scope, size_t index, int which);
dkdg_status dk_checkpoint_write(dk_scope *scope, dk_folder *folder, size_t index, const dk_checkpoint *checkpoint);
/* Leaves it zero if the case has none. */
dkdg_status dk_checkpoint_read(dk_scope *scope, const dk_folder *folder, size_t index, dk_checkpoint *checkpoint);
