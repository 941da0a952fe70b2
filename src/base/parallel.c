#include "base/parallel.h"

#include "base/machine.h"

#include <pthread.h>
#include <stdatomic.h>

typedef struct {
    dk_task task;
    void *context;
    dk_scope *polled; /* or NULL */
    size_t items, threads;
    atomic_size_t next_item, next_worker;
    atomic_bool stopped;
} queue;

/* Threads take runs of items, shorter towards the end. Neighbouring items are often neighbours in memory, and a core
 * prefetching into what another is writing slows both. Only the caller's thread polls, so where it does, the runs are
 * short enough that it never waits long for the others. */
static void work(queue *q, size_t worker)
{
    const size_t longest = q->polled ? 1 + q->items / 4096 : q->items;
    for (size_t seen; (seen = atomic_load(&q->next_item)) < q->items;) {
        const size_t count = DK_MIN(1 + (q->items - seen) / (4 * q->threads), longest),
                     first = atomic_fetch_add(&q->next_item, count);
        for (size_t item = first; item < DK_MIN(first + count, q->items); item++) {
            if (q->polled && !worker && dk_poll(q->polled) != DKDG_OK)
                atomic_store(&q->stopped, true);
            if (atomic_load(&q->stopped))
                return;
            q->task(q->context, item, worker);
        }
    }
}

static void *help(void *argument)
{
    queue *q = argument;
    work(q, 1 + atomic_fetch_add(&q->next_worker, 1));
    return NULL;
}

static bool run(dk_scope *polled, size_t threads, size_t items, dk_task task, void *context)
{
    queue q = {.task = task, .context = context, .polled = polled, .items = items, .threads = DK_MAX(threads, 1)};
    pthread_t helpers[DK_MAX_THREADS];
    size_t started = 0;
    threads = DK_MIN(threads, items);
    while (started + 1 < threads && started < DK_MAX_THREADS && !pthread_create(&helpers[started], NULL, help, &q))
        started++;
    work(&q, 0);
    while (started)
        pthread_join(helpers[--started], NULL);
    return !atomic_load(&q.stopped);
}

void dk_parallel_for(size_t threads, size_t items, dk_task task, void *context)
{
    run(NULL, threads, items, task, context);
}

dkdg_status dk_parallel_polled(dk_scope *scope, size_t threads, size_t items, dk_task task, void *context)
{
    return run(scope, threads, items, task, context) ? DKDG_OK : DKDG_INTERRUPTED;
}

typedef struct {
    dk_team team;
    dk_team_task task;
    void *context;
    atomic_size_t next_member, arrived, meetings; /* the first meeting is the leader's word that the size is known */
    atomic_size_t asleep;
    pthread_mutex_t lock;
    pthread_cond_t ended;
} crew;

/* Meetings are microseconds apart, so a member first spins. Then it sleeps, in case the one that it waits for has no
 * core. */
static void await_meeting(crew *c, size_t held)
{
    for (const double started = dk_now(); dk_now() - started < 5e-5;)
        if (atomic_load(&c->meetings) != held)
            return;
    pthread_mutex_lock(&c->lock);
    atomic_fetch_add(&c->asleep, 1);
    while (atomic_load(&c->meetings) == held)
        pthread_cond_wait(&c->ended, &c->lock);
    atomic_fetch_sub(&c->asleep, 1);
    pthread_mutex_unlock(&c->lock);
}

static void end_meeting(crew *c)
{
    atomic_fetch_add(&c->meetings, 1);
    if (!atomic_load(&c->asleep))
        return;
    pthread_mutex_lock(&c->lock);
    pthread_cond_broadcast(&c->ended);
    pthread_mutex_unlock(&c->lock);
}

static void meet(const dk_team *team)
{
    crew *c = (crew *)team;
    const size_t held = atomic_load(&c->meetings);
    if (atomic_fetch_add(&c->arrived, 1) + 1 < team->size) {
        await_meeting(c, held);
        return;
    }
    atomic_store(&c->arrived, 0);
    end_meeting(c);
}

static void *join_team(void *argument)
{
    crew *c = argument;
    await_meeting(c, 0);
    c->task(c->context, &c->team, 1 + atomic_fetch_add(&c->next_member, 1));
    return NULL;
}

void dk_run_team(size_t threads, dk_team_task task, void *context)
{
    if (threads < 2) {
        task(context, NULL, 0);
        return;
    }
    crew c = {.team = {.meet = meet},
              .task = task,
              .context = context,
              .lock = PTHREAD_MUTEX_INITIALIZER,
              .ended = PTHREAD_COND_INITIALIZER};
    pthread_t helpers[DK_MAX_THREADS];
    size_t started = 0;
    while (started + 1 < threads && started < DK_MAX_THREADS && !pthread_create(&helpers[started], NULL, join_team, &c))
        started++;
    c.team.size = started + 1;
    end_meeting(&c);
    task(context, started ? &c.team : NULL, 0);
    while (started)
        pthread_join(helpers[--started], NULL);
}
