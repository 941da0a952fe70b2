#include "config/study.h"

#include "config/data_files.h"

#include <string.h>

static dkdg_status check_entry(dk_scope *scope, const dk_node *entries, const dk_node *entry)
{
    if (entry->kind != DK_MAP || !entry->first)
        return dk_fail_at(scope, entry, "study", "each entry maps keys to lists, as in - {domain.cells: [8, 16, 32]}");
    DK_EACH (values, entry) {
        if (values->kind != DK_LIST || !values->count)
            return dk_fail_at(scope, values, values->key, "a study needs a list of values, as in [8, 16, 32]");
        if (values->count != entry->first->count)
            return dk_fail_at(scope, values, values->key,
                              "has %zu values and %s has %zu; keys of one study entry vary "
                              "together, so make them equally long, or give each its own entry",
                              values->count, entry->first->key, entry->first->count);
        if (!strcmp(values->key, "study"))
            return dk_fail_at(scope, values, "study", "a study cannot vary itself");
        for (const dk_node *earlier = entries->first; earlier != entry; earlier = earlier->next)
            if (dk_get(earlier, values->key))
                return dk_fail_at(scope, values, values->key, "the study varies this twice; keep one");
    }
    return DKDG_OK;
}

static dkdg_status count_cases(dk_scope *scope, dk_study *study)
{
    study->case_count = 1;
    if (study->entries && study->entries->kind != DK_LIST)
        return dk_fail_at(scope, study->entries, "study", "expected a list of entries, each beginning with '- '");
    DK_EACH (entry, study->entries) {
        DK_TRY(check_entry(scope, study->entries, entry));
        study->case_count *= entry->first->count;
        if (study->case_count > DK_MAX_CASES)
            return dk_fail_at(scope, entry, "study", "this has more cases than the limit of %d; split it",
                              DK_MAX_CASES);
    }
    return DKDG_OK;
}

dkdg_status dk_study_case(dk_scope *scope, const dk_study *study, size_t index, dk_settings *settings,
                          dk_node **parameters)
{
    dk_document document = study->base;
    DK_GET(scope, document.root, dk_node_copy(scope, study->base.root));
    DK_GET(scope, *parameters, dk_node_create(scope, DK_MAP));
    DK_EACH (entry, study->entries) {
        DK_EACH (values, entry)
            DK_TRY(dk_assign(scope, document.root, values->key, dk_at(values, index % values->count)));
        index /= entry->first->count;
    }
    DK_TRY(dk_check_keys(scope, document.root));
    DK_TRY(dk_settings_read(scope, &document, settings));
    DK_EACH (entry, study->entries)
        DK_EACH (values, entry) {
            const dk_node *given = dk_find(document.root, values->key),
                          *resolved = dk_find(settings->resolved, values->key);
            /* A resolved map would pin down keys that other entries vary. */
            if (!strcmp(values->key, "time.dt") && given && given->text)
                dk_put_number(*parameters, values->key, given->kind == DK_NUMBER ? given->number : settings->time.dt);
            else
                dk_put_copy(*parameters, values->key, resolved && resolved->kind != DK_MAP ? resolved : given);
        }
    return dk_scope_status(scope);
}

/* Defaults that follow other keys must go on following them when the study varies those. */
static dkdg_status keep_following(dk_scope *scope, dk_study *study, const dk_node *parameters)
{
    DK_EACH (parameter, parameters) {
        const char *follower[3] = {NULL};
        if (!strcmp(parameter->key, "time.end"))
            memcpy(follower, (const char *[3]){"observables", "output.fields.times", "time.dt"}, sizeof follower);
        else if (!strcmp(parameter->key, "time"))
            memcpy(follower, (const char *[3]){"observables", "output.fields.times"}, sizeof follower);
        else if (!strncmp(parameter->key, "observables", strlen("observables")))
            follower[0] = "moments";
        else if (!strcmp(parameter->key, "domain.shape"))
            follower[0] = "domain";
        for (size_t i = 0; i < DK_COUNT(follower) && follower[i]; i++) {
            const dk_node *given = dk_find(study->base.root, follower[i]), nothing = {.kind = DK_NULL};
            if (given || !strcmp(follower[i], "moments"))
                DK_TRY(dk_assign(scope, study->resolved, follower[i], given ? given : &nothing));
        }
    }
    return DKDG_OK;
}

/* Adds the values that case `index` is the first to use. */
static void record_values(const dk_study *study, size_t index, const dk_node *parameters, dk_node *resolved)
{
    size_t period = 1;
    dk_node *copy = resolved->first;
    DK_EACH (entry, study->entries) {
        if (index % period == 0 && index / period < entry->first->count)
            DK_EACH (values, copy)
                dk_put_copy(values, NULL, dk_get(parameters, values->key));
        period *= entry->first->count;
        copy = copy ? copy->next : NULL;
    }
}

dkdg_status dk_study_read(dk_scope *scope, const dk_document *document, dk_study *study)
{
    *study = (dk_study){.base = *document};
    DK_GET(scope, study->base.root, dk_node_copy(scope, document->root));
    DK_TRY(dk_load_data_files(scope, &study->base));
    const dk_node *entries = dk_get(study->base.root, "study");
    dk_node_remove(study->base.root, entries);
    study->entries = entries && (entries->text || entries->count) ? entries : NULL;
    DK_TRY(count_cases(scope, study));

    dk_node *resolved_entries;
    DK_GET(scope, resolved_entries, dk_node_create(scope, DK_LIST));
    DK_EACH (entry, study->entries) {
        dk_node *copy = dk_put(resolved_entries, NULL, DK_MAP);
        DK_EACH (values, entry)
            dk_put(copy, values->key, DK_LIST);
    }
    for (size_t index = 0; index < study->case_count; index++) {
        DK_SCOPE(trial, scope);
        dk_settings settings;
        dk_node *parameters;
        DK_TRY(dk_study_case(trial, study, index, &settings, &parameters));
        record_values(study, index, parameters, resolved_entries);
        if (index == 0) {
            DK_GET(scope, study->resolved, dk_node_copy(scope, settings.resolved));
            DK_TRY(keep_following(scope, study, parameters));
        }
        dk_scope_close(trial);
    }
    dk_node_append(study->resolved, "study", resolved_entries);
    return dk_scope_status(scope);
}
