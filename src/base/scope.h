/* A scope owns the memory and resources of a piece of work, and carries its error and its listener.
 *
 * Scopes nest, and closing one closes those inside it. So a function may return at its first failure: whatever it
 * left open goes when an outer scope closes. A family of scopes belongs to one thread. */
#pragma once

#include <dkdg/dkdg.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct dk_scope dk_scope;

typedef struct {
    dkdg_message_callback message;
    dkdg_progress_callback progress;
    void *context;
} dk_listener;

#define DK_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))
#define DK_COUNT(array) (sizeof(array) / sizeof *(array))
#define DK_MIN(a, b) ((a) < (b) ? (a) : (b))
#define DK_MAX(a, b) ((a) > (b) ? (a) : (b))

#define DK_TRY(call)                                                                                                   \
    do {                                                                                                               \
        const dkdg_status tried_ = (call);                                                                             \
        if (tried_ != DKDG_OK)                                                                                         \
            return tried_;                                                                                             \
    } while (0)

/* Assigns a newly made object, or returns the allocation failure that left it NULL. */
#define DK_GET(scope, pointer, made)                                                                                   \
    do {                                                                                                               \
        (pointer) = (made);                                                                                            \
        if (!(pointer))                                                                                                \
            return dk_scope_status(scope) == DKDG_ERROR_INPUT ? DKDG_ERROR_INPUT : DKDG_ERROR_MEMORY;                  \
    } while (0)

/* Points `pointer` at `count` zeroed elements. */
#define DK_NEW(scope, pointer, count) DK_GET(scope, pointer, dk_allocate(scope, count, sizeof *(pointer)))
/* Makes room for `count` elements, keeping the old ones. The new ones are not zeroed. */
#define DK_RESERVE(scope, pointer, count) DK_GET(scope, pointer, dk_reserve(scope, pointer, count, sizeof *(pointer)))
/* Declares a scope inside `parent`. */
#define DK_SCOPE(name, parent)                                                                                         \
    dk_scope *name;                                                                                                    \
    DK_GET(parent, name, dk_scope_open(parent))

/* Records a message, and evaluates to `status`. */
#define dk_fail(scope, status, ...) (dk_record_error(scope, __VA_ARGS__), (status))

dk_scope *dk_scope_create(void);
dk_scope *dk_scope_open(dk_scope *parent);
void dk_scope_close(dk_scope *scope);
/* Calls release(object) when the scope closes, latest first; or at once if that cannot be arranged. */
dkdg_status dk_scope_defer(dk_scope *scope, void (*release)(void *), void *object);

/* A failed allocation sticks to the whole family, so code that builds text or trees checks once, at its end. */
dkdg_status dk_scope_status(const dk_scope *scope);
const char *dk_scope_error(const dk_scope *scope);
size_t dk_scope_bytes(const dk_scope *scope);
size_t dk_scope_limit(const dk_scope *scope);
/* The most bytes that were held at once since the last call. */
size_t dk_scope_take_peak(dk_scope *scope);
/* Lowers the limit to this process's share of its machine. */
void dk_scope_share_memory(dk_scope *scope, size_t processes);
void dk_scope_listen(dk_scope *scope, dk_listener listener);
/* A second ear for messages, which hears repeats too. NULL takes it away. */
void dk_scope_overhear(dk_scope *scope, dkdg_message_callback callback, void *context);

/* No message is passed on until this scope closes. */
dkdg_status dk_scope_mute(dk_scope *scope);

void *dk_allocate(dk_scope *scope, size_t count, size_t size);
/* To a tile's row, for memory that kernels sweep. It cannot be resized. */
void *dk_allocate_aligned(dk_scope *scope, size_t count, size_t size);
void *dk_reserve(dk_scope *scope, void *old, size_t count, size_t size);
void *dk_duplicate(dk_scope *scope, const void *data, size_t count, size_t size);

/* The arguments may include the previous message. */
void dk_record_error(dk_scope *scope, const char *format, ...) DK_PRINTF(2);
/* Passes a message on, unless it was passed on lately: a study's cases often have the same thing to say. */
void dk_tell(dk_scope *scope, dkdg_level level, const char *format, ...) DK_PRINTF(3);
void dk_progress_case(dk_scope *scope, size_t index, size_t count);
/* Names what is being done from now on. The text is a literal. */
void dk_progress_phase(dk_scope *scope, const char *phase);
/* DKDG_INTERRUPTED when the listener asks to stop. */
dkdg_status dk_progress(dk_scope *scope, double fraction, double seconds_left);
/* The same with nothing new to report. It costs a look at the clock, and belongs in every loop that can run long. */
dkdg_status dk_poll(dk_scope *scope);

/* For loops whose rounds are too short even for that. */
static inline dkdg_status dk_poll_round(dk_scope *scope, size_t round)
{
    return round % 64 ? DKDG_OK : dk_poll(scope);
}

static inline size_t dk_ceil_div(size_t a, size_t b)
{
    return (a + b - 1) / b;
}

static inline size_t dk_round_up(size_t a, size_t multiple)
{
    return dk_ceil_div(a, multiple) * multiple;
}
