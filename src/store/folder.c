#include "store/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

#define LIST DK_STATE_FOLDER "/dkdg-files"
#define STAGING DK_STATE_FOLDER "/dkdg-staging"
#define LIST_HEADER "dkdg files, format 1\n"

const char *dk_folder_path(dk_scope *scope, const dk_folder *folder, const char *name)
{
    return dk_format(scope, "%s/%s", folder->path, name);
}

/* Waits up to a second: a run killed while it starts gnuplot leaves its lock with that child for a moment. */
static bool take_lock(int descriptor, int lock)
{
    for (int tries = 1; flock(descriptor, lock | LOCK_NB) != 0; tries++) {
        if (errno != EWOULDBLOCK || tries == 100)
            return false;
        nanosleep(&(struct timespec){.tv_nsec = 10000000}, NULL);
    }
    return true;
}

/* The list doubles as the lock. It is only ever appended to or truncated, so the lock stays on one file. */
static dkdg_status lock_and_read(dk_scope *scope, dk_folder *folder, int flags, int lock)
{
    const char *path = dk_folder_path(scope, folder, LIST);
    DK_TRY(dk_open(scope, path, flags, &folder->list));
    if (!take_lock(folder->list, lock)) {
        if (errno == EWOULDBLOCK)
            return dk_fail(scope, DKDG_ERROR_INPUT,
                           "%s is in use: another dkdg run has locked it; wait for that, or choose "
                           "another --out",
                           folder->path);
        dk_tell(scope, DKDG_WARNING, "%s cannot be locked on this file system; keep other runs out of it",
                folder->path);
    }
    /* On SMB a lock is mandatory, and bars even this process's other descriptors. */
    DK_TRY(dk_read_all(scope, folder->list, path, SIZE_MAX, &folder->owned));
    /* A name cut short by a crash was never used. */
    while (folder->owned.length && folder->owned.data[folder->owned.length - 1] != '\n')
        folder->owned.data[--folder->owned.length] = '\0';
    if (folder->owned.length && strncmp(folder->owned.data, LIST_HEADER, strlen(LIST_HEADER)) != 0)
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s is damaged, or from a newer dkdg; choose another --out", path);
    return DKDG_OK;
}

static dkdg_status append(dk_scope *scope, dk_folder *folder, const char *line)
{
    DK_TRY(dk_scope_status(scope));
    DK_TRY(dk_write_at(scope, folder->list, dk_folder_path(scope, folder, LIST), line, strlen(line),
                       folder->owned.length));
    dk_text_add(&folder->owned, "%s", line);
    return dk_scope_status(scope);
}

dkdg_status dk_folder_open(dk_scope *scope, const char *path, dk_folder *folder)
{
    *folder = (dk_folder){.scope = scope, .path = dk_format(scope, "%s", path)};
    const char *state = dk_folder_path(scope, folder, DK_STATE_FOLDER);
    DK_TRY(dk_scope_status(scope));
    DK_TRY(dk_make_folders(scope, state));
    if (access(path, W_OK) != 0 || access(state, W_OK) != 0)
        return dk_fail_errno(scope, "write in", path);
    DK_TRY(lock_and_read(scope, folder, O_RDWR | O_CREAT, LOCK_EX));
    folder->stale = folder->owned.length > strlen(LIST_HEADER);
    return folder->owned.length ? DKDG_OK : append(scope, folder, LIST_HEADER);
}

dkdg_status dk_folder_open_to_read(dk_scope *scope, const char *path, dk_folder *folder)
{
    *folder = (dk_folder){.scope = scope, .path = dk_format(scope, "%s", path)};
    if (!dk_exists(dk_folder_path(scope, folder, DK_MANIFEST)))
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s holds no dkdg run: %s is missing", path, DK_MANIFEST);
    return lock_and_read(scope, folder, O_RDONLY, LOCK_SH);
}

static bool folder_owns(const dk_folder *folder, const char *name)
{
    const size_t length = strlen(name);
    const char *list = dk_text_string(&folder->owned);
    for (const char *at = list; (at = strstr(at + 1, name));)
        if (at[-1] == '\n' && at[length] == '\n')
            return true;
    return false;
}

dkdg_status dk_folder_check(dk_scope *scope, const dk_folder *folder, const char *name)
{
    const char *path = dk_folder_path(scope, folder, name);
    DK_TRY(dk_scope_status(scope));
    if (dk_exists(path) && !folder_owns(folder, name))
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s exists, and dkdg did not make it; move it, or choose another --out",
                       path);
    return DKDG_OK;
}

static const char *parent_of(dk_scope *scope, const char *path)
{
    const char *slash = strrchr(path, '/');
    return dk_format(scope, "%.*s", slash ? (int)(slash - path) : 0, path);
}

static dkdg_status move_file(dk_scope *scope, const dk_folder *folder, const char *aside, const char *name)
{
    const char *from = dk_folder_path(scope, folder, name), *to = dk_format(scope, "%s/%s", aside, name);
    DK_TRY(dk_scope_status(scope));
    if (*name == '/' || strstr(name, "..") || !dk_exists(from))
        return DKDG_OK;
    DK_TRY(dk_make_folders(scope, parent_of(scope, to)));
    if (rename(from, to) != 0)
        return dk_fail_errno(scope, "move", from);
    if (strchr(name, '/'))
        rmdir(parent_of(scope, from)); /* if that left it empty */
    return DKDG_OK;
}

/* The new place is a whole run's folder, which can itself be resumed. The manifest goes first, so that a crash midway
 * leaves nothing here to resume from. */
static dkdg_status move_aside(dk_scope *scope, dk_folder *folder)
{
    const char *aside;
    int number = 1;
    do
        aside = dk_format(scope, "%s/previous-%d", folder->path, number++);
    while (dk_exists(aside));
    DK_TRY(dk_scope_status(scope));
    DK_TRY(dk_make_folders(scope, dk_format(scope, "%s/" DK_STATE_FOLDER, aside)));
    DK_TRY(dk_replace_file(scope, dk_format(scope, "%s/" LIST, aside), dk_folder_path(scope, folder, STAGING),
                           &folder->owned));
    DK_TRY(move_file(scope, folder, aside, DK_MANIFEST));
    for (const char *line = folder->owned.data + strlen(LIST_HEADER); *line; line += strcspn(line, "\n") + 1)
        DK_TRY(move_file(scope, folder, aside, dk_format(scope, "%.*s", (int)strcspn(line, "\n"), line)));
    folder->owned.length = strlen(LIST_HEADER);
    folder->owned.data[folder->owned.length] = '\0';
    if (ftruncate(folder->list, (off_t)folder->owned.length) != 0)
        return dk_fail_errno(scope, "write", dk_folder_path(scope, folder, LIST));
    folder->stale = false;
    dk_tell(scope, DKDG_WARNING,
            "earlier results were in this folder, and are now in %s (--resume would have gone on from them)", aside);
    return DKDG_OK;
}

dkdg_status dk_folder_claim(dk_scope *scope, dk_folder *folder, const char *name)
{
    DK_TRY(dk_scope_status(scope));
    if (folder->stale)
        DK_TRY(move_aside(scope, folder));
    DK_TRY(dk_folder_check(scope, folder, name));
    DK_TRY(dk_make_folders(scope, parent_of(scope, dk_folder_path(scope, folder, name))));
    if (folder_owns(folder, name))
        return DKDG_OK;
    DK_TRY(append(scope, folder, dk_format(scope, "%s\n", name)));
    return fdatasync(folder->list) == 0 ? DKDG_OK : dk_fail_errno(scope, "write", dk_folder_path(scope, folder, LIST));
}

dkdg_status dk_folder_write(dk_scope *scope, dk_folder *folder, const char *name, const dk_text *contents)
{
    DK_SCOPE(work, scope);
    DK_TRY(dk_folder_claim(work, folder, name));
    DK_TRY(dk_replace_file(work, dk_folder_path(work, folder, name), dk_folder_path(work, folder, STAGING), contents));
    dk_scope_close(work);
    return DKDG_OK;
}
