#include "base/scope.h"

#include "base/hash.h"
#include "base/machine.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 128, REMEMBERED_MESSAGES = 64 };

/* The header of an allocation. With `release` set, it stands for a deferred call instead. */
typedef struct block {
    _Alignas(max_align_t) struct block *next;
    struct block **link; /* the pointer that points here */
    size_t bytes;
    void (*release)(void *);
    void *object;
} block;

typedef struct {
    dkdg_status status;
    dkdg_error error;
    size_t bytes, peak, limit;
    dk_listener listener, overhearer;
    dkdg_progress progress;
    double last_progress;
    uint64_t told[REMEMBERED_MESSAGES]; /* hashes */
    size_t told_count;
    bool muted;
} family;

struct dk_scope {
    family *family;
    block *blocks;
    block *entry; /* in the parent's list; NULL for a root */
};

typedef struct {
    dk_scope scope;
    family family;
} root;

dk_scope *dk_scope_create(void)
{
    root *made = calloc(1, sizeof *made);
    if (!made)
        return NULL;
    made->scope.family = &made->family;
    made->family.limit = dk_memory_limit(1);
    made->family.progress = (dkdg_progress){.case_count = 1, .seconds_left = -1, .phase = "setting up"};
    return &made->scope;
}

static void free_block(family *shared, block *b)
{
    *b->link = b->next;
    if (b->next)
        b->next->link = b->link;
    if (b->release)
        b->release(b->object);
    shared->bytes -= b->bytes;
    free(b);
}

static void empty_scope(void *object)
{
    dk_scope *scope = object;
    for (block *b = scope->blocks, *next; b; b = next) {
        next = b->next;
        free_block(scope->family, b);
    }
}

dk_scope *dk_scope_open(dk_scope *parent)
{
    dk_scope *scope = dk_allocate(parent, 1, sizeof *scope);
    if (!scope)
        return NULL;
    *scope = (dk_scope){.family = parent->family, .entry = parent->blocks};
    scope->entry->release = empty_scope;
    scope->entry->object = scope;
    return scope;
}

void dk_scope_close(dk_scope *scope)
{
    if (!scope)
        return;
    if (scope->entry) {
        free_block(scope->family, scope->entry);
        return;
    }
    empty_scope(scope);
    free(scope);
}

dkdg_status dk_scope_defer(dk_scope *scope, void (*release)(void *), void *object)
{
    if (!dk_allocate(scope, 0, 1)) {
        release(object);
        return scope->family->status;
    }
    scope->blocks->release = release;
    scope->blocks->object = object;
    return DKDG_OK;
}

dkdg_status dk_scope_status(const dk_scope *scope)
{
    return scope->family->status;
}

const char *dk_scope_error(const dk_scope *scope)
{
    return scope->family->error.message;
}

size_t dk_scope_bytes(const dk_scope *scope)
{
    return scope->family->bytes;
}

size_t dk_scope_limit(const dk_scope *scope)
{
    return scope->family->limit;
}

size_t dk_scope_take_peak(dk_scope *scope)
{
    const size_t peak = scope->family->peak;
    scope->family->peak = scope->family->bytes;
    return peak;
}

void dk_scope_share_memory(dk_scope *scope, size_t processes)
{
    scope->family->limit = dk_memory_limit(processes);
}

void dk_scope_overhear(dk_scope *scope, dkdg_message_callback callback, void *context)
{
    scope->family->overhearer = (dk_listener){.message = callback, .context = context};
}

void dk_scope_listen(dk_scope *scope, dk_listener listener)
{
    scope->family->listener = listener;
}

/* Works in floating point, so that a product too large for size_t is refused like any other. */
static bool within_limit(dk_scope *scope, double more)
{
    family *shared = scope->family;
    const double needed = (double)shared->bytes + more;
    if (needed <= (double)shared->limit)
        return true;
    dk_record_error(scope,
                    "this needs at least %.3g GB of memory, and the limit here is %.3g GB; use fewer cells, a lower "
                    "degree or less output",
                    needed / 1e9, (double)shared->limit / 1e9);
    if (shared->status == DKDG_OK)
        shared->status = DKDG_ERROR_INPUT;
    return false;
}

static void count_bytes(family *shared, size_t more)
{
    shared->bytes += more;
    shared->peak = DK_MAX(shared->peak, shared->bytes);
}

static void *out_of_memory(dk_scope *scope, size_t bytes)
{
    dk_record_error(scope, "out of memory while asking for %zu bytes", bytes);
    if (scope->family->status == DKDG_OK)
        scope->family->status = DKDG_ERROR_MEMORY;
    return NULL;
}

void *dk_allocate(dk_scope *scope, size_t count, size_t size)
{
    if (!within_limit(scope, (double)count * (double)size))
        return NULL;
    block *b = calloc(1, sizeof *b + count * size);
    if (!b)
        return out_of_memory(scope, count * size);
    dk_prefer_huge_pages(b, count * size);
    *b = (block){.next = scope->blocks, .link = &scope->blocks, .bytes = count * size};
    if (b->next)
        b->next->link = &b->next;
    scope->blocks = b;
    count_bytes(scope->family, b->bytes);
    return b + 1;
}

void *dk_allocate_aligned(dk_scope *scope, size_t count, size_t size)
{
    if (!within_limit(scope, (double)count * (double)size))
        return NULL;
    char *data = dk_allocate(scope, count * size + ALIGNMENT, 1);
    return data ? data + (ALIGNMENT - (uintptr_t)data % ALIGNMENT) : NULL;
}

void *dk_reserve(dk_scope *scope, void *old, size_t count, size_t size)
{
    if (!old)
        return dk_allocate(scope, count, size);
    block *b = (block *)old - 1;
    const double wanted = (double)count * (double)size;
    if (wanted <= (double)b->bytes)
        return old;
    const double grown = DK_MAX(wanted, 1.25 * (double)b->bytes);
    if (!within_limit(scope, grown - (double)b->bytes))
        return NULL;
    const size_t bytes = (size_t)grown;
    b = realloc(b, sizeof *b + bytes);
    if (!b)
        return out_of_memory(scope, bytes);
    *b->link = b;
    if (b->next)
        b->next->link = &b->next;
    count_bytes(scope->family, bytes - b->bytes);
    b->bytes = bytes;
    return b + 1;
}

void *dk_duplicate(dk_scope *scope, const void *data, size_t count, size_t size)
{
    void *copy = dk_allocate(scope, count, size);
    return copy && count ? memcpy(copy, data, count * size) : copy;
}

void dk_record_error(dk_scope *scope, const char *format, ...)
{
    /* Whatever goes wrong after a failed allocation is only its consequence. */
    if (scope->family->status != DKDG_OK)
        return;
    dkdg_error error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.message, sizeof error.message, format, arguments);
    va_end(arguments);
    scope->family->error = error;
}

static void unmute(void *shared)
{
    ((family *)shared)->muted = false;
}

dkdg_status dk_scope_mute(dk_scope *scope)
{
    scope->family->muted = true;
    return dk_scope_defer(scope, unmute, scope->family);
}

void dk_tell(dk_scope *scope, dkdg_level level, const char *format, ...)
{
    family *shared = scope->family;
    if (shared->status != DKDG_OK || shared->muted)
        return;
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (shared->overhearer.message)
        shared->overhearer.message(shared->overhearer.context, level, message);
    if (!shared->listener.message)
        return;
    const uint64_t hash = dk_hash(DK_HASH_START, message, strlen(message));
    for (size_t i = 0; i < REMEMBERED_MESSAGES; i++)
        if (shared->told[i] == hash)
            return;
    shared->told[shared->told_count++ % REMEMBERED_MESSAGES] = hash;
    shared->listener.message(shared->listener.context, level, message);
}

void dk_progress_case(dk_scope *scope, size_t index, size_t count)
{
    scope->family->progress.case_index = index;
    scope->family->progress.case_count = count;
}

void dk_progress_phase(dk_scope *scope, const char *phase)
{
    dkdg_progress *progress = &scope->family->progress;
    *progress = (dkdg_progress){progress->case_index, progress->case_count, 0, -1, phase};
}

dkdg_status dk_progress(dk_scope *scope, double fraction, double seconds_left)
{
    family *shared = scope->family;
    shared->progress.fraction = fraction;
    shared->progress.seconds_left = seconds_left;
    shared->last_progress = dk_now();
    if (shared->listener.progress && shared->listener.progress(shared->listener.context, &shared->progress))
        return dk_fail(scope, DKDG_INTERRUPTED, "interrupted");
    return DKDG_OK;
}

dkdg_status dk_poll(dk_scope *scope)
{
    const family *shared = scope->family;
    return dk_now() - shared->last_progress < 0.01
               ? DKDG_OK
               : dk_progress(scope, shared->progress.fraction, shared->progress.seconds_left);
}
