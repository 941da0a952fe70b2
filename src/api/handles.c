#include "api/handles.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *dkdg_version(void)
{
    return DK_VERSION;
}

dkdg_status dk_refuse_call(dkdg_error *error, dkdg_status status, const char *message)
{
    if (error)
        snprintf(error->message, sizeof error->message, "%s", message);
    return status;
}

dkdg_status dk_call_begin(dk_call *call, dkdg_error *error)
{
    call->scope = dk_scope_create();
    call->plain = call->scope ? newlocale(LC_ALL_MASK, "C", (locale_t)0) : (locale_t)0;
    if (!call->plain) {
        dk_scope_close(call->scope);
        dk_refuse_call(error, DKDG_ERROR_MEMORY, "out of memory");
        return DKDG_ERROR_MEMORY;
    }
    call->callers = uselocale(call->plain);
    return DKDG_OK;
}

dkdg_status dk_call_end(dk_call *call, dkdg_status status, bool keep, dkdg_error *error)
{
    if (dk_scope_status(call->scope) != DKDG_OK)
        status = dk_scope_status(call->scope);
    dk_refuse_call(error, status, status == DKDG_OK ? "" : dk_scope_error(call->scope));
    if (status != DKDG_OK || !keep)
        dk_scope_close(call->scope);
    uselocale(call->callers);
    freelocale(call->plain);
    return status;
}

/* ---- Configs */

static dkdg_status make_config(const char *text, bool is_path, dkdg_config **config, dkdg_error *error)
{
    if (config)
        *config = NULL;
    if (!config || !text)
        return dk_refuse_call(error, DKDG_ERROR_INPUT, "an argument is NULL");
    dk_call call;
    DK_TRY(dk_call_begin(&call, error));
    dkdg_config *made = dk_allocate(call.scope, 1, sizeof *made);
    dkdg_status status = DKDG_ERROR_MEMORY;
    if (made) {
        made->scope = call.scope;
        status = is_path ? dk_document_load(call.scope, text, &made->document)
                         : dk_document_parse(call.scope, text, strlen(text), "config", &made->document);
    }
    DK_TRY(dk_call_end(&call, status, true, error));
    *config = made;
    return DKDG_OK;
}

dkdg_status dkdg_config_load(const char *path, dkdg_config **config, dkdg_error *error)
{
    return make_config(path, true, config, error);
}

dkdg_status dkdg_config_parse(const char *yaml, dkdg_config **config, dkdg_error *error)
{
    return make_config(yaml, false, config, error);
}

/* The change is made in the call's own scope, so a failure leaves the config as it was. */
dkdg_status dkdg_config_set(dkdg_config *config, const char *key, const char *value, dkdg_error *error)
{
    if (!config || !key || !value)
        return dk_refuse_call(error, DKDG_ERROR_INPUT, "an argument is NULL");
    dk_call call;
    DK_TRY(dk_call_begin(&call, error));
    dk_document changed = config->document;
    DK_TRY(dk_call_end(&call, dk_document_override(call.scope, &changed, key, value), true, error));
    dk_scope_close(config->changes);
    config->changes = call.scope;
    config->document = changed;
    return DKDG_OK;
}

void dkdg_config_destroy(dkdg_config *config)
{
    if (!config)
        return;
    dk_scope_close(config->changes);
    dk_scope_close(config->scope);
}

/* ---- Options */

dkdg_status dkdg_options_create(dkdg_options **options, dkdg_error *error)
{
    if (!options)
        return dk_refuse_call(error, DKDG_ERROR_INPUT, "an argument is NULL");
    *options = calloc(1, sizeof **options);
    if (!*options)
        return dk_refuse_call(error, DKDG_ERROR_MEMORY, "out of memory");
    (*options)->shard.count = 1;
    return DKDG_OK;
}

dkdg_status dkdg_options_set_folder(dkdg_options *options, const char *folder, dkdg_error *error)
{
    if (!options || (folder && !*folder))
        return dk_refuse_call(error, DKDG_ERROR_INPUT,
                              options ? "the output folder's name is empty" : "an argument is NULL");
    char *copy = folder ? strdup(folder) : NULL;
    if (folder && !copy)
        return dk_refuse_call(error, DKDG_ERROR_MEMORY, "out of memory");
    free(options->folder);
    options->folder = copy;
    return DKDG_OK;
}

void dkdg_options_set_resume(dkdg_options *options, int resume)
{
    if (options)
        options->resume = resume;
}

void dkdg_options_set_drawing(dkdg_options *options, int draw)
{
    if (options)
        options->undrawn = !draw;
}

void dkdg_options_set_shard(dkdg_options *options, size_t index, size_t count)
{
    if (options)
        options->shard = (dk_shard){index, count};
}

void dkdg_options_set_team(dkdg_options *options, const dkdg_team *team)
{
    if (options)
        options->team = team ? *team : (dkdg_team){.size = 0};
}

void dkdg_options_set_callbacks(dkdg_options *options, dkdg_message_callback message, dkdg_progress_callback progress,
                                void *context)
{
    if (options)
        options->listener = (dk_listener){message, progress, context};
}

void dkdg_options_destroy(dkdg_options *options)
{
    if (options)
        free(options->folder);
    free(options);
}

/* ---- Reports */

const char *dkdg_report_json(const dkdg_report *report)
{
    return report ? report->json : "";
}

const char *dkdg_report_text(const dkdg_report *report)
{
    return report ? report->text : "";
}

/* In a JSON pointer, ~0 stands for ~ and ~1 for a slash. */
static bool token_names(const char *token, const char *key)
{
    for (; *token && *token != '/'; token++, key++) {
        char c = *token;
        if (c == '~' && (token[1] == '0' || token[1] == '1'))
            c = *++token == '0' ? '~' : '/';
        if (c != *key)
            return false;
    }
    return !*key;
}

double dkdg_report_number(const dkdg_report *report, const char *pointer)
{
    const dk_node *node = report && pointer ? report->tree : NULL;
    for (; node && *pointer == '/'; pointer += 1 + strcspn(pointer + 1, "/")) {
        const dk_node *child = node->first;
        if (node->kind == DK_LIST)
            child = pointer[1] >= '0' && pointer[1] <= '9' ? dk_at(node, strtoull(pointer + 1, NULL, 10)) : NULL;
        while (node->kind == DK_MAP && child && !token_names(pointer + 1, child->key))
            child = child->next;
        node = child;
    }
    return node && !*pointer && (node->kind == DK_NUMBER || node->kind == DK_BOOLEAN) ? node->number : NAN;
}

void dkdg_report_destroy(dkdg_report *report)
{
    if (report)
        dk_scope_close(report->scope);
}
