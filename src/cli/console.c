#include "cli/cli.h"

#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t stop_signal;

static void note_signal(int number)
{
    stop_signal = number;
}

int cli_stop_signal(void)
{
    return stop_signal;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

void cli_console_close(cli_console *console)
{
    if (console->line_open)
        fputs("\r\033[K", stderr);
    console->line_open = false;
}

static void show_message(void *context, dkdg_level level, const char *message)
{
    cli_console *console = context;
    if (console->quiet && level == DKDG_NOTE)
        return;
    cli_console_close(console);
    fprintf(stderr, "dkdg: %s%s\n", level == DKDG_WARNING ? "warning: " : "", message);
}

/* A terminal gets one line that changes. A log gets a new one now and then, and less often as the run grows old. */
static int show_progress(void *context, const dkdg_progress *progress)
{
    cli_console *console = context;
    const double time = now(), interval = console->terminal ? 0.2 : 2 + (time - console->started) / 20;
    if (console->quiet || time - console->last_shown < interval)
        return stop_signal;
    console->last_shown = time;
    cli_console_close(console);
    fprintf(stderr, "dkdg: case %zu of %zu", progress->case_index + 1, progress->case_count);
    const long left = (long)(progress->seconds_left + 0.5);
    if (progress->seconds_left >= 0)
        fprintf(stderr, ", %.0f%%, %ld:%02ld:%02ld remaining in it", 100 * progress->fraction, left / 3600,
                left / 60 % 60, left % 60);
    console->line_open = console->terminal;
    fputs(console->terminal ? "" : "\n", stderr);
    return stop_signal;
}

void cli_console_open(cli_console *console, bool quiet, dkdg_options *options)
{
    *console = (cli_console){.quiet = quiet, .terminal = isatty(STDERR_FILENO), .started = now(), .last_shown = now()};
    dkdg_options_set_callbacks(options, show_message, show_progress, console);
    const struct sigaction stop = {.sa_handler = note_signal, .sa_flags = SA_RESTART}, ignore = {.sa_handler = SIG_IGN};
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);
    /* A file size limit then fails the write, as a full disk does. */
    sigaction(SIGXFSZ, &ignore, NULL);
}
