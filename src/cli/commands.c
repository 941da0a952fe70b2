#include "cli/cli.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    cli_arguments arguments;
    dkdg_config *config;
    dkdg_options *options;
    dkdg_report *report;
    dkdg_error error;
    char default_folder[PATH_MAX];
} invocation;

static dkdg_status load_config(invocation *s)
{
    const cli_arguments *a = &s->arguments;
    dkdg_status status = a->operand_count ? dkdg_config_load(a->operands[0], &s->config, &s->error)
                                          : dkdg_config_parse(dkdg_bench_config(), &s->config, &s->error);
    for (size_t i = 0; i < a->setting_count && status == DKDG_OK; i++) {
        char key[256];
        const size_t length = strcspn(a->settings[i], "=");
        snprintf(key, sizeof key, "%.*s", (int)length, a->settings[i]);
        status = dkdg_config_set(s->config, key, a->settings[i] + length + 1, &s->error);
    }
    return status;
}

/* results/<config name>, with the shard if there is one. */
static const char *output_folder(invocation *s)
{
    const cli_arguments *a = &s->arguments;
    if (a->out || a->command != CLI_RUN)
        return a->out || a->command != CLI_BENCH ? a->out : "results/bench";
    const char *slash = strrchr(a->operands[0], '/'), *name = slash ? slash + 1 : a->operands[0];
    name += strspn(name, ".");
    const char *dot = strrchr(name, '.');
    char shard[64] = "";
    if (a->shard_count > 1)
        snprintf(shard, sizeof shard, "-shard-%zu-of-%zu", a->shard_index, a->shard_count);
    snprintf(s->default_folder, sizeof s->default_folder, "results/%.*s%s",
             (int)(dot ? (size_t)(dot - name) : strlen(name)), name, shard);
    return s->default_folder;
}

static dkdg_status perform(invocation *s, const dkdg_team *team)
{
    const cli_arguments *a = &s->arguments;
    dkdg_status status = dkdg_options_set_folder(s->options, output_folder(s), &s->error);
    dkdg_options_set_resume(s->options, a->resume);
    dkdg_options_set_shard(s->options, a->shard_index, a->shard_count);
    dkdg_options_set_team(s->options, team);
    if (status == DKDG_OK && (a->command == CLI_RUN || a->command == CLI_CHECK || a->command == CLI_BENCH))
        status = load_config(s);
    if (status != DKDG_OK)
        return status;
    switch (a->command) {
    case CLI_RUN:
        return dkdg_run(s->config, s->options, &s->report, &s->error);
    case CLI_CHECK:
        return dkdg_check(s->config, s->options, &s->report, &s->error);
    case CLI_MERGE:
        return dkdg_merge(a->operands, a->operand_count, s->options, &s->report, &s->error);
    case CLI_BENCH:
        return dkdg_bench(s->config, s->options, &s->report, &s->error);
    case CLI_INFO:
        return dkdg_info(&s->report, &s->error);
    case CLI_SCHEMA:
        return dkdg_schema(&s->report, &s->error);
    default:
        return dkdg_selftest(s->options, &s->report, &s->error);
    }
}

static int conclude(invocation *s, dkdg_status status, const dkdg_team *team)
{
    const cli_arguments *a = &s->arguments;
    const bool helper = team && team->rank > 0;
    const int signal = cli_stop_signal();
    if (!helper)
        fputs(a->json ? dkdg_report_json(s->report) : dkdg_report_text(s->report), stdout);
    /* A reader that has gone away is no failure where the results are in a folder. */
    const bool printed = (fflush(stdout) == 0 && !ferror(stdout)) || (errno == EPIPE && output_folder(s));
    if (status == DKDG_OK && !helper && !a->quiet && output_folder(s))
        fprintf(stderr, "dkdg: the output is in %s\n", output_folder(s));
    if (status == DKDG_OK && !printed)
        fputs("dkdg: error: cannot write to standard output\n", stderr);
    if (status == DKDG_OK)
        return printed ? CLI_DONE : CLI_FAILED;
    if (helper)
        fprintf(stderr, "dkdg: error on rank %d: %s\n", team->rank, s->error.message);
    else
        fprintf(stderr, "dkdg: %s%s\n", status == DKDG_INTERRUPTED ? "" : "error: ", s->error.message);
    return status == DKDG_INTERRUPTED ? 128 + signal : status == DKDG_ERROR_INPUT ? CLI_BAD_INPUT : CLI_FAILED;
}

static int run_command(invocation *s, const dkdg_team *team)
{
    const bool helper = team && team->rank > 0;
    if (helper && s->arguments.command != CLI_RUN)
        return CLI_DONE;
    cli_console console = {.line_open = false};
    dkdg_status status = dkdg_options_create(&s->options, &s->error);
    if (status == DKDG_OK) {
        cli_catch_signals(!helper);
        cli_console_open(&console, s->arguments.quiet, s->options);
        /* Rank 0 speaks for the team, and is the one to save when a signal comes. */
        if (helper)
            dkdg_options_set_callbacks(s->options, NULL, NULL, NULL);
        status = perform(s, team);
    }
    cli_console_close(&console);
    return conclude(s, status, team);
}

int cli_main(int argc, char **argv, const dkdg_team *team)
{
    const char **words = calloc(2 * (size_t)argc + 1, sizeof *words);
    if (!words)
        return CLI_FAILED;
    invocation s = {.arguments = {.operands = words, .settings = words + argc}};
    int status = cli_parse(argc, argv, &s.arguments);
    if (status == CLI_GO_ON)
        status = run_command(&s, team);
    dkdg_report_destroy(s.report);
    dkdg_options_destroy(s.options);
    dkdg_config_destroy(s.config);
    free((void *)words);
    return status;
}
