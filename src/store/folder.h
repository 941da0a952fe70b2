/* The output folder. It is locked while a run has it, and it lists the files that dkdg made, so that no other file is
 * ever overwritten or moved. Names are relative to it. */
#pragma once

#include "base/files.h"

#define DK_STATE_FOLDER "checkpoint"
#define DK_MANIFEST DK_STATE_FOLDER "/run.json"

typedef struct {
    dk_scope *scope;
    const char *path;
    dk_text owned; /* the list, a name on each line */
    int list;
    bool stale;   /* it holds an earlier run, to be moved aside before the first write */
    bool undrawn; /* plots' scripts are only written */
} dk_folder;

/* Creates and locks it, and checks that it can be written. */
dkdg_status dk_folder_open(dk_scope *scope, const char *path, dk_folder *folder);
/* Locks a finished run's folder against writers. */
dkdg_status dk_folder_open_to_read(dk_scope *scope, const char *path, dk_folder *folder);

const char *dk_folder_path(dk_scope *scope, const dk_folder *folder, const char *name);
/* Fails if someone else's file has this name. */
dkdg_status dk_folder_check(dk_scope *scope, const dk_folder *folder, const char *name);
/* Makes the name dkdg's own, ready to be written. */
dkdg_status dk_folder_claim(dk_scope *scope, dk_folder *folder, const char *name);
/* Claims, then writes atomically. */
dkdg_status dk_folder_write(dk_scope *scope, dk_folder *folder, const char *name, const dk_text *contents);
