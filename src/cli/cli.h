/* The command line, a client of the public API alone. dkdg and dkdg-mpi share it. */
#pragma once

#include <dkdg/dkdg.h>

#include <stdbool.h>

enum { CLI_DONE = 0, CLI_FAILED = 1, CLI_BAD_INPUT = 2, CLI_GO_ON = -1 };

typedef enum { CLI_RUN, CLI_CHECK, CLI_MERGE, CLI_BENCH, CLI_INFO, CLI_SELFTEST, CLI_SCHEMA, CLI_COMMANDS } cli_command;

/* Strings point into argv. */
typedef struct {
    cli_command command;
    const char **operands, **settings; /* each with room for argc; settings are KEY=VALUE */
    size_t operand_count, setting_count;
    const char *out;
    bool json, quiet, resume;
    size_t shard_index, shard_count;
} cli_arguments;

/* Returns CLI_GO_ON, or the exit status once it has printed help or an error. */
int cli_parse(int argc, char **argv, cli_arguments *arguments);

/* Progress and messages on stderr. */
typedef struct {
    bool quiet, terminal, line_open;
    double started, last_shown;
    char shown[160]; /* the last line of progress */
} cli_console;

void cli_console_open(cli_console *console, bool quiet, dkdg_options *options);
void cli_console_close(cli_console *console);

/* `saves` is false on ranks that only help, and are ended by the first. */
void cli_catch_signals(bool saves);
/* The signal that asked the run to stop, or 0. Whoever is told of one must act on it. */
int cli_stop_signal(void);

/* Returns the exit status. `team` may be NULL. */
int cli_main(int argc, char **argv, const dkdg_team *team);
