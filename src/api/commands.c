#include "api/handles.h"

#include "commands/commands.h"
#include "run/merge.h"
#include "run/study.h"

typedef enum { RUN, CHECK, BENCH, MERGE, INFO, SCHEMA, SELFTEST } command;

typedef struct {
    command command;
    const dkdg_config *config;
    const char *const *folders;
    size_t folder_count;
} request;

static dkdg_status dispatch(dk_scope *scope, const request *r, const dkdg_options *options, dk_answer *answer)
{
    const dkdg_team *team = &options->team;
    if (team->size > 1 && (!team->send || !team->receive || team->rank < 0 || team->rank >= team->size ||
                           team->local_rank < 0 || team->local_size < 1))
        return dk_fail(scope, DKDG_ERROR_INPUT, "the team's ranks or functions are not valid");
    const dk_run_options run = {options->folder, options->resume, options->shard, team->size > 1 ? team : NULL,
                                options->undrawn};
    switch (r->command) {
    case RUN:
        return dk_run_study(scope, &r->config->document, &run, answer);
    case CHECK:
        return dk_check_study(scope, &r->config->document, answer);
    case BENCH:
        return dk_bench(scope, &r->config->document, options->folder, answer);
    case MERGE:
        return dk_merge_shards(scope, r->folders, r->folder_count, options->folder, answer);
    case INFO:
        return dk_info(scope, answer);
    case SCHEMA:
        return dk_schema(scope, answer);
    default:
        return dk_selftest(scope, answer);
    }
}

/* In a scope of its own, so that the command's locks and memory can go. */
static dkdg_report *make_report(const dk_answer *answer)
{
    dk_scope *scope = dk_scope_create();
    dkdg_report *report = scope ? dk_allocate(scope, 1, sizeof *report) : NULL;
    if (report) {
        dk_text json = {.scope = scope};
        dk_write_json(&json, answer->json, true);
        *report = (dkdg_report){scope, dk_node_copy(scope, answer->json), dk_text_string(&json),
                                dk_format(scope, "%s", dk_text_string(&answer->text))};
        if (dk_scope_status(scope) == DKDG_OK)
            return report;
    }
    dk_scope_close(scope);
    return NULL;
}

static dkdg_status perform(request r, const dkdg_options *options, dkdg_report **report, dkdg_error *error)
{
    static const dkdg_options defaults = {.shard = {0, 1}};
    if (report)
        *report = NULL;
    if (!report || (r.command <= BENCH && !r.config) || (r.folder_count && !r.folders))
        return dk_refuse_call(error, DKDG_ERROR_INPUT, "an argument is NULL");
    dk_call call;
    DK_TRY(dk_call_begin(&call, error));
    options = options ? options : &defaults;
    dk_scope_listen(call.scope, options->listener);
    dk_answer answer = {.text = {.scope = call.scope}};
    dkdg_status status = dispatch(call.scope, &r, options, &answer);
    const bool answered = status == DKDG_OK || (r.command == RUN ? status == DKDG_INTERRUPTED : r.command == SELFTEST);
    if (answered && answer.json && dk_scope_status(call.scope) == DKDG_OK) {
        *report = make_report(&answer);
        if (!*report)
            status = dk_fail(call.scope, DKDG_ERROR_MEMORY, "out of memory");
    }
    return dk_call_end(&call, status, false, error);
}

dkdg_status dkdg_run(const dkdg_config *config, const dkdg_options *options, dkdg_report **report, dkdg_error *error)
{
    return perform((request){.command = RUN, .config = config}, options, report, error);
}

dkdg_status dkdg_check(const dkdg_config *config, const dkdg_options *options, dkdg_report **report, dkdg_error *error)
{
    return perform((request){.command = CHECK, .config = config}, options, report, error);
}

dkdg_status dkdg_bench(const dkdg_config *config, const dkdg_options *options, dkdg_report **report, dkdg_error *error)
{
    return perform((request){.command = BENCH, .config = config}, options, report, error);
}

const char *dkdg_bench_config(void)
{
    return "domain: {size: 2*pi, cells: 32}\n"
           "model: {particles: 5e5, initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)}\n"
           "time: {end: 0.1, steps: 400}\n"
           "observables: {f: sin(2*x + 1.1) + 0.8*cos(3*x - 0.4)}\n"
           "ensemble: {paths: 131072}\n";
}

dkdg_status dkdg_merge(const char *const *shard_folders, size_t count, const dkdg_options *options,
                       dkdg_report **report, dkdg_error *error)
{
    return perform((request){.command = MERGE, .folders = shard_folders, .folder_count = count}, options, report,
                   error);
}

dkdg_status dkdg_info(dkdg_report **report, dkdg_error *error)
{
    return perform((request){.command = INFO}, NULL, report, error);
}

dkdg_status dkdg_schema(dkdg_report **report, dkdg_error *error)
{
    return perform((request){.command = SCHEMA}, NULL, report, error);
}

dkdg_status dkdg_selftest(const dkdg_options *options, dkdg_report **report, dkdg_error *error)
{
    return perform((request){.command = SELFTEST}, options, report, error);
}
