/* A run's mesh and data files: telling whether one has changed, and finding it again after a move. */
#pragma once

#include "config/study.h"
#include "store/folder.h"

/* 0 without a file. */
dkdg_status dk_mesh_hash(dk_scope *scope, const dk_settings *settings, uint64_t *hash);
/* Keeps a copy of the case's mesh file, if it has one, with the folder's state. */
dkdg_status dk_keep_mesh(dk_scope *scope, dk_folder *folder, const dk_settings *settings, uint64_t hash);
/* The same for all the study's data, as they were when it read them. */
dkdg_status dk_keep_data(dk_scope *scope, dk_folder *folder, const dk_study *study);
/* Points the settings at a file with this hash: the one that they name; one whose path ends alike, in or above the
 * folder; or the folder's copy. */
dkdg_status dk_find_mesh(dk_scope *scope, const dk_folder *folder, uint64_t hash, dk_settings *settings);
