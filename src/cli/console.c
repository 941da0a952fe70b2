#include "cli/cli.h"

#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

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

static void describe_progress(const dkdg_progress *progress, char *line, size_t size)
{
    char which[64] = "", done[32] = "", left[64] = "";
    const long seconds = (long)(progress->seconds_left + 0.5);
    if (progress->case_count > 1)
        snprintf(which, sizeof which, "case %zu of %zu: ", progress->case_index + 1, progress->case_count);
    if (progress->fraction > 0)
        snprintf(done, sizeof done, ", %.0f%%", 100 * progress->fraction);
    if (progress->seconds_left >= 0)
        snprintf(left, sizeof left, ", %ld:%02ld:%02ld remaining", seconds / 3600, seconds / 60 % 60, seconds % 60);
    snprintf(line, size, "%s%s%s%s", which, progress->phase, done, left);
}

/* A terminal gets one line that changes. A log gets a new one when there is news, and less often as the run grows old.
 */
static int show_progress(void *context, const dkdg_progress *progress)
{
    cli_console *console = context;
    const double time = now(), interval = console->terminal ? 0.2 : 2 + (time - console->started) / 20;
    if (console->quiet || time - console->last_shown < interval)
        return cli_stop_signal();
    char line[sizeof console->shown];
    describe_progress(progress, line, sizeof line);
    if (console->terminal || strcmp(line, console->shown) != 0) {
        console->last_shown = time;
        memcpy(console->shown, line, sizeof line);
        cli_console_close(console);
        fprintf(stderr, "dkdg: %s%s", line, console->terminal ? "" : "\n");
        console->line_open = console->terminal;
    }
    return cli_stop_signal();
}

void cli_console_open(cli_console *console, bool quiet, dkdg_options *options)
{
    *console = (cli_console){.quiet = quiet, .terminal = isatty(STDERR_FILENO), .started = now(), .last_shown = now()};
    dkdg_options_set_callbacks(options, show_message, show_progress, console);
}
