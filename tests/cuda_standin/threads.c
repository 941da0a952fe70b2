/* A block's threads, as coroutines. swapcontext costs a system call, so it only starts them. */
#include "standin.h"

#include <sys/mman.h>
#include <ucontext.h>

enum { MOST_THREADS = 1024, STACK_BYTES = 128 << 10 };

uint3 standin_thread, standin_block, standin_shape;

typedef struct {
    void *place[5];
    bool started, finished;
} coroutine;

static coroutine scheduler, threads[MOST_THREADS], *current;
static void (*body)(const void *);
static const void *body_argument;
static bool votes, verdict; /* at the next barrier, and at the last */

__attribute__((noinline)) static void jump_to(coroutine *to)
{
    __builtin_longjmp(to->place, 1);
}

__attribute__((noinline)) static void pass_control(coroutine *from, coroutine *to)
{
    if (!__builtin_setjmp(from->place))
        jump_to(to);
}

void standin_barrier(void)
{
    pass_control(current, &scheduler);
}

bool standin_vote(bool condition)
{
    votes = votes || condition;
    standin_barrier();
    return verdict;
}

static void serve(void)
{
    for (;;) {
        body(body_argument);
        current->finished = true;
        pass_control(current, &scheduler);
    }
}

__attribute__((noinline)) static void start(coroutine *thread)
{
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    context.uc_stack.ss_size = STACK_BYTES;
    standin_require(context.uc_stack.ss_sp != MAP_FAILED, "no memory for a thread's stack");
    makecontext(&context, serve, 0);
    thread->started = true;
    if (!__builtin_setjmp(scheduler.place))
        setcontext(&context);
}

void standin_run_block(void (*thread)(const void *), const void *argument)
{
    const unsigned count = standin_shape.x * standin_shape.y;
    body = thread;
    body_argument = argument;
    for (unsigned finished = 0; !finished;) {
        for (unsigned k = count; k-- > 0;) {
            standin_thread = (uint3){k % standin_shape.x, k / standin_shape.x, 0};
            current = &threads[k];
            current->finished = false;
            if (current->started)
                pass_control(&scheduler, current);
            else
                start(current);
            finished += current->finished;
        }
        verdict = votes;
        votes = false;
        standin_require(!finished || finished == count, "only some of a block's threads reached a barrier");
    }
}
