#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

dkdg_status dk_fail_errno(dk_scope *scope, const char *action, const char *path)
{
    const int code = errno;
    const bool path_to_blame = code == ENOENT || code == ENOTDIR || code == EISDIR || code == EACCES || code == EPERM ||
                               code == EROFS || code == EEXIST || code == ENAMETOOLONG || code == ELOOP;
    char buffer[128];
    dk_record_error(scope, "cannot %s %s: %s", action, path, strerror_r(code, buffer, sizeof buffer));
    return path_to_blame ? DKDG_ERROR_INPUT : DKDG_ERROR_IO;
}

static void close_descriptor(void *descriptor)
{
    if (*(int *)descriptor >= 0)
        close(*(int *)descriptor);
}

dkdg_status dk_open(dk_scope *scope, const char *path, int flags, int *descriptor)
{
    int *owned;
    DK_NEW(scope, owned, 1);
    *owned = -1;
    DK_TRY(dk_scope_defer(scope, close_descriptor, owned));
    DK_TRY(dk_scope_status(scope)); /* the path may have been built after a failure */
    *descriptor = *owned = open(path, flags | O_CLOEXEC, 0666);
    return *owned < 0 ? dk_fail_errno(scope, (flags & O_ACCMODE) == O_RDONLY ? "read" : "write", path) : DKDG_OK;
}

dkdg_status dk_read_all(dk_scope *scope, int descriptor, const char *path, size_t limit, dk_text *contents)
{
    struct stat facts;
    bool too_long = fstat(descriptor, &facts) == 0 && S_ISREG(facts.st_mode) && (size_t)facts.st_size > limit;
    *contents = (dk_text){.scope = scope};
    for (ssize_t count = 1; count && !too_long; too_long = contents->length > limit) {
        char buffer[1 << 16];
        count = read(descriptor, buffer, sizeof buffer);
        if (count < 0 && errno != EINTR)
            return dk_fail_errno(scope, "read", path);
        dk_text_bytes(contents, buffer, count < 0 ? 0 : (size_t)count);
        DK_TRY(dk_scope_status(scope));
    }
    if (too_long)
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s is larger than the limit of %zu MiB; is it the right file?", path,
                       limit >> 20);
    return DKDG_OK;
}

dkdg_status dk_read_file(dk_scope *scope, const char *path, size_t limit, dk_text *contents)
{
    DK_SCOPE(reading, scope);
    int descriptor;
    DK_TRY(dk_open(reading, path, O_RDONLY, &descriptor));
    DK_TRY(dk_read_all(scope, descriptor, path, limit, contents));
    dk_scope_close(reading);
    return DKDG_OK;
}

dkdg_status dk_write_at(dk_scope *scope, int descriptor, const char *path, const void *data, size_t bytes,
                        size_t offset)
{
    for (size_t done = 0; done < bytes;) {
        const ssize_t count = pwrite(descriptor, (const char *)data + done, bytes - done, (off_t)(offset + done));
        if (count < 0 && errno != EINTR)
            return dk_fail_errno(scope, "write", path);
        done += count < 0 ? 0 : (size_t)count;
    }
    return DKDG_OK;
}

dkdg_status dk_replace_file(dk_scope *scope, const char *path, const char *staging, const dk_text *contents)
{
    DK_SCOPE(writing, scope);
    int descriptor;
    DK_TRY(dk_open(writing, staging, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, &descriptor));
    dkdg_status status = dk_write_at(scope, descriptor, path, contents->data, contents->length, 0);
    if (status == DKDG_OK && (fdatasync(descriptor) != 0 || rename(staging, path) != 0))
        status = dk_fail_errno(scope, "write", path);
    if (status != DKDG_OK)
        unlink(staging);
    dk_scope_close(writing);
    return status;
}

dkdg_status dk_make_folders(dk_scope *scope, const char *path)
{
    char *prefix;
    const size_t length = strlen(path);
    DK_GET(scope, prefix, dk_duplicate(scope, path, length + 1, 1));
    for (size_t end = 1; end <= length; end++) {
        if (end < length && path[end] != '/')
            continue;
        prefix[end] = '\0';
        if (mkdir(prefix, 0777) != 0 && errno != EEXIST)
            return dk_fail_errno(scope, "create the folder", prefix);
        prefix[end] = path[end];
    }
    return DKDG_OK;
}

bool dk_exists(const char *path)
{
    struct stat facts;
    return lstat(path, &facts) == 0;
}

bool dk_same_file(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

double dk_free_space(const char *folder)
{
    struct statvfs facts;
    return statvfs(folder, &facts) == 0 && facts.f_blocks ? (double)facts.f_bavail * (double)facts.f_frsize : INFINITY;
}
