#include "run/merge.h"

#include "kernels/statistics.h"
#include "run/case.h"
#include "run/study.h"

#include <math.h>
#include <string.h>

typedef struct {
    dk_folder folder;
    dk_manifest manifest;
    uint64_t identity;
} shard;

typedef struct {
    dk_run run;
    size_t count;
    shard **shards; /* by shard number */
} merger;

static dkdg_status open_shards(dk_scope *scope, const char *const *folders, merger *m)
{
    shard *given;
    DK_NEW(scope, given, m->count);
    for (size_t i = 0; i < m->count; i++) {
        shard *s = &given[i];
        DK_SCOPE(lock, scope); /* given up at once, since there may be more shards than descriptors */
        DK_TRY(dk_folder_open_to_read(lock, folders[i], &s->folder));
        DK_TRY(dk_manifest_read(scope, &s->folder, &s->manifest));
        dk_scope_close(lock);
        s->folder = (dk_folder){.scope = scope, .path = folders[i]};
        s->identity = dk_run_identity(scope, &s->manifest);
        const dk_shard own = s->manifest.shard;
        const char *difference = dk_config_difference(scope, given->manifest.config, s->manifest.config, true);
        if (own.count != given->manifest.shard.count)
            difference =
                dk_format(scope, "it is one of %zu shards, not of %zu", own.count, given->manifest.shard.count);
        if (difference)
            return dk_fail(scope, DKDG_ERROR_INPUT, "%s is a foreign shard, from a different run than %s: %s",
                           folders[i], folders[0], difference);
        if (!i)
            DK_NEW(scope, m->shards, own.count);
        if (m->shards[own.index])
            return dk_fail(scope, DKDG_ERROR_INPUT, "shard %zu/%zu is repeated, in %s and %s; give each once",
                           own.index, own.count, m->shards[own.index]->folder.path, folders[i]);
        m->shards[own.index] = s;
    }
    for (size_t index = 0; index < given->manifest.shard.count; index++)
        if (!m->shards[index])
            return dk_fail(scope, DKDG_ERROR_INPUT, "shard %zu/%zu is missing; run it, and give its folder too", index,
                           given->manifest.shard.count);
    return DKDG_OK;
}

static dkdg_status read_case(dk_scope *scope, const shard *s, size_t index, const dk_settings *settings,
                             uint64_t mesh_hash, dk_checkpoint *part)
{
    DK_TRY(dk_checkpoint_read(scope, &s->folder, index, part));
    if (part->result && part->identity != s->identity + index)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "%s holds a foreign or damaged checkpoint for case %zu; run that shard again", s->folder.path,
                       index);
    if (part->goal != dk_goal_of(settings))
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "the shard in %s is not finished (case %zu is incomplete); finish it with --resume",
                       s->folder.path, index);
    if (part->mesh_hash != mesh_hash)
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s is a foreign shard: it ran on a different mesh than %s",
                       s->folder.path, settings->domain.file);
    return DKDG_OK;
}

/* A result that does not say ran with whole states in double, and with no sub-steps. */
static bool ran_alike(const dk_node *a, const dk_node *b)
{
    const bool single =
        !strcmp(dk_get_string(a, "precision"), "single") || !strcmp(dk_get_string(b, "precision"), "single");
    const dk_node *first = dk_get(a, "interaction"), *second = dk_get(b, "interaction");
    return fmax(dk_get_number(first, "rank"), 0) == fmax(dk_get_number(second, "rank"), 0) &&
           fmax(dk_get_number(first, "substeps"), 0) == fmax(dk_get_number(second, "substeps"), 0) &&
           (single || (dk_get_number(a, "deviations") == 1) == (dk_get_number(b, "deviations") == 1)) &&
           fmax(dk_get_number(a, "reference_substeps"), 0) == fmax(dk_get_number(b, "reference_substeps"), 0);
}

static dkdg_status check_cases(dk_scope *scope, const merger *m)
{
    for (size_t index = 0; index < m->run.study.case_count; index++) {
        DK_SCOPE(work, scope);
        dk_settings settings;
        dk_node *parameters;
        dk_checkpoint first, part;
        DK_TRY(dk_run_settings(work, &m->run, index, &settings, &parameters));
        DK_TRY(dk_checkpoint_read(work, &m->shards[0]->folder, index, &first));
        for (size_t i = 0; i < m->count; i++) {
            DK_SCOPE(reading, work);
            DK_TRY(read_case(reading, m->shards[i], index, &settings, first.mesh_hash, &part));
            if (!ran_alike(first.result, part.result))
                return dk_fail(
                    scope, DKDG_ERROR_INPUT,
                    "%s and %s ran case %zu with different versions of dkdg, whose paths differ; run the older again",
                    m->shards[0]->folder.path, m->shards[i]->folder.path, index);
            dk_scope_close(reading);
        }
        dk_scope_close(work);
    }
    return DKDG_OK;
}

/* Merging needs only the layout of a record, not a working sampler. */
static dkdg_status add_sums(dk_scope *scope, dk_scope *work, const dk_problem *problem, int which, const dk_sums *part,
                            dk_sums *whole)
{
    if (!dk_sums_paths(part))
        return DKDG_OK;
    const bool own = which != DK_REFERENCE_ENSEMBLE;
    dk_sampler sampler;
    DK_TRY(
        dk_sampler_begin(work, problem, !own || problem->settings->ensemble.estimator == DK_PARTICLES, own, &sampler));
    if (part->record_size != dk_record_size(&sampler.layout.statistics) ||
        part->first_chunk * DK_CHUNK != dk_sums_end(whole))
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "the shards' sums do not fit together; run them again with one version of dkdg");
    whole->seconds += part->seconds;
    return dk_sums_add(scope, whole, &sampler.layout.statistics, dk_sums_paths(part), part->records);
}

static dkdg_status add_rows(dk_scope *work, shard *s, size_t index, dk_checkpoint *part, dk_rows *rows)
{
    for (int which = 0; which < DK_ROW_FILES; which++) {
        dk_rows from;
        if (!rows[which].mark || !part->marks[which].count)
            continue;
        DK_TRY(dk_rows_open(work, &s->folder, dk_row_file_name(work, index, which), rows[which].width, false,
                            &part->marks[which], &from));
        DK_TRY(dk_rows_append_file(&rows[which], &from));
    }
    return DKDG_OK;
}

static dkdg_status gather(void *context, dk_case *c)
{
    const merger *m = context;
    DK_TRY(dk_open_rows(c));
    for (size_t i = 0; i < m->count; i++) {
        DK_SCOPE(work, c->scope);
        dk_checkpoint part;
        DK_TRY(read_case(work, m->shards[i], c->index, &c->settings, c->saved.mesh_hash, &part));
        for (int which = 0; which < DK_ENSEMBLES; which++)
            DK_TRY(add_sums(c->scope, work, &c->problem, which, &part.sums[which], &c->saved.sums[which]));
        DK_TRY(add_rows(work, m->shards[i], c->index, &part, c->rows));
        if (!i)
            DK_GET(c->scope, c->saved.result, dk_node_copy(c->scope, part.result));
        dk_scope_close(work);
    }
    return DKDG_OK;
}

dkdg_status dk_merge_shards(dk_scope *scope, const char *const *folders, size_t count, const char *out,
                            dk_answer *answer)
{
    if (!count)
        return dk_fail(scope, DKDG_ERROR_INPUT, "give the folders of the shards to merge");
    merger m = {.count = count};
    DK_TRY(open_shards(scope, folders, &m));
    for (size_t i = 0; out && i < count; i++)
        if (dk_same_file(out, folders[i]))
            return dk_fail(scope, DKDG_ERROR_INPUT, "%s is one of the shards; merge them into another folder", out);
    const dk_document document = {m.shards[0]->manifest.config, ".",
                                  dk_folder_path(scope, &m.shards[0]->folder, DK_STATE_FOLDER)};
    DK_TRY(dk_run_open(scope, &document, &(dk_run_options){.folder = out, .shard = {0, 1}}, &m.run));
    m.run.gather = gather;
    m.run.gather_context = &m;
    m.run.first_shard = &m.shards[0]->folder;
    DK_TRY(check_cases(scope, &m));
    return dk_run_cases(&m.run, answer);
}
