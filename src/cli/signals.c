/* The signals that stop a run. The library looks at the flag through the progress callback, saves, and returns. */
#include "cli/cli.h"

#include <signal.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t stop_signal, heard, speaks;
static struct timespec stopped_at;

/* Some work cannot look up in time, such as a library's ordering of a huge mesh, or one enormous step. Every file is
 * replaced atomically, so ending there loses only what a crash would. */
static void give_up(int number)
{
    static const char message[] = "\ndkdg: interrupted in work that cannot be saved; --resume goes on from the last "
                                  "checkpoint, if there is one\n";
    (void)number;
    if (heard)
        return;
    (void)!write(STDERR_FILENO, message, sizeof message - 1);
    _exit(128 + stop_signal);
}

static void note_signal(int number)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (!stop_signal) {
        stop_signal = number;
        stopped_at = now;
        if (speaks)
            setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {1, 700000}}, NULL);
    } else if (number == SIGINT &&
               (now.tv_sec - stopped_at.tv_sec) * 1000 + (now.tv_nsec - stopped_at.tv_nsec) / 1000000 >= 10) {
        /* Not the echo that a wrapper sends to its whole group, but a second Ctrl-C. */
        _exit(128 + SIGINT);
    }
}

int cli_stop_signal(void)
{
    heard = heard || stop_signal;
    return stop_signal;
}

void cli_catch_signals(bool saves)
{
    static const int stopping[] = {SIGINT, SIGTERM, SIGHUP, SIGUSR1, SIGXCPU};
    struct sigaction stop = {.sa_handler = note_signal, .sa_flags = SA_RESTART}, before;
    const struct sigaction late = {.sa_handler = give_up, .sa_flags = SA_RESTART}, ignore = {.sa_handler = SIG_IGN};
    speaks = saves;
    sigfillset(&stop.sa_mask);
    sigaction(SIGALRM, &late, NULL);
    /* nohup has asked for a hang-up to be ignored. */
    for (size_t k = 0; k < sizeof stopping / sizeof *stopping; k++)
        if (stopping[k] != SIGHUP || (sigaction(SIGHUP, NULL, &before) == 0 && before.sa_handler != SIG_IGN))
            sigaction(stopping[k], &stop, NULL);
    /* A file size limit then fails the write, as a full disk does; and a closed log is only unread. */
    sigaction(SIGXFSZ, &ignore, NULL);
    sigaction(SIGPIPE, &ignore, NULL);
}
