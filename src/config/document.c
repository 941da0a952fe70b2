#include "config/document.h"

#include "base/files.h"
#include "base/utf8.h"
#include "config/data_files.h"
#include "config/decode.h"
#include "config/keys.h"

#include <string.h>
#include <strings.h>

enum { DEEPEST = 4 };

static bool starts_with(const char *text, const char *start)
{
    return !strncmp(text, start, strlen(start));
}

/* The user names what is in these. */
static bool has_own_names(const char *path)
{
    const char *dot = strchr(path, '.'), *last = strrchr(path, '.');
    return !strcmp(path, "observables") || !strcmp(path, "functionals") || !strcmp(path, "model.species") ||
           !strcmp(path, "model.interaction") ||
           (starts_with(path, "model.interaction.") && last == path + strlen("model.interaction")) ||
           (starts_with(path, "observables.") && last != dot && !strcmp(last, ".species"));
}

static const dk_key_section *section_at(const char *path)
{
    if (has_own_names(path))
        return NULL;
    if (starts_with(path, "observables."))
        path = "observables.*";
    else if (starts_with(path, "model.species.") && !strchr(path + strlen("model.species."), '.'))
        path = "model.species.*";
    return strcmp(path, "study") != 0 && !starts_with(path, "model.reservoirs") ? dk_key_section_at(path) : NULL;
}

static const char *join(dk_scope *scope, const char *path, const char *key)
{
    return dk_format(scope, "%s%s%s", path, *path ? "." : "", key);
}

static const char *key_hint(dk_scope *scope, const dk_key_section *s, const char *key)
{
    if (strchr(key, ':') || strchr(key, '='))
        return "; write 'key: value', with a space after the colon";
    if (strchr(key, '.'))
        return "; dotted keys are for the study and for --set; nest them here";
    for (const dk_key_section *other = dk_key_sections; other->path; other++)
        if (dk_key_in(other, key))
            return dk_format(scope, "; it belongs %s%s (check the indentation)",
                             *other->path ? "under " : "at the top level", other->path);
    return dk_suggest_key(scope, s, key);
}

/* The spelling of `key` inside the section at `path`. */
static dkdg_status canonical_key(dk_scope *scope, const dk_node *where, const char *path, const char *key,
                                 const char **canonical)
{
    *canonical = key;
    if (has_own_names(path))
        return DKDG_OK;
    const dk_key_section *s = section_at(path);
    if (!s)
        return dk_fail_at(scope, where, path, "this has no keys inside it");
    if (!dk_key_in(s, key))
        return dk_fail_at(scope, where, join(scope, path, key), "unknown key%s", key_hint(scope, s, key));
    *canonical = dk_key_in(s, key)->name;
    return DKDG_OK;
}

static dkdg_status canonical_path(dk_scope *scope, const dk_node *where, const char *dotted, const char **path)
{
    *path = "";
    for (int depth = 0; depth < DEEPEST; depth++) {
        const size_t length = strcspn(dotted, ".");
        const char *key;
        DK_TRY(canonical_key(scope, where, *path, dk_format(scope, "%.*s", (int)length, dotted), &key));
        *path = join(scope, *path, key);
        if (!dotted[length])
            return dk_scope_status(scope);
        dotted += length + 1;
    }
    return dk_fail_at(scope, where, *path, "this has no keys inside it");
}

static dkdg_status rename_key(dk_scope *scope, dk_node *map, dk_node *child, const char *key)
{
    const dk_node *earlier = dk_get(map, key);
    if (earlier && earlier != child)
        return dk_fail_at(scope, child, key, "the key is repeated (also on line %d); keep one", earlier->line);
    child->key = key;
    return DKDG_OK;
}

static dkdg_status check_section(dk_scope *scope, dk_node *map, const char *path, int depth)
{
    if (map->kind != DK_MAP || (depth > 1 && dk_is_data(map)) || depth >= DEEPEST ||
        (!section_at(path) && !has_own_names(path)))
        return DKDG_OK;
    DK_EACH (child, map) {
        const char *key;
        DK_TRY(canonical_key(scope, child, path, child->key, &key));
        DK_TRY(rename_key(scope, map, child, key));
        const char *inner = join(scope, path, key);
        if (child->blank && depth > 0 && !section_at(inner))
            return dk_fail_at(scope, child, inner, "has no value; give it one, or remove it to get the default");
        DK_TRY(check_section(scope, child, inner, depth + 1));
    }
    return DKDG_OK;
}

dkdg_status dk_check_keys(dk_scope *scope, dk_node *root)
{
    DK_TRY(check_section(scope, root, "", 0));
    const dk_node *study = dk_get(root, "study");
    DK_EACH (entry, study)
        DK_EACH (values, entry->kind == DK_MAP ? entry : NULL) {
            const char *key;
            DK_TRY(canonical_path(scope, values, values->key, &key));
            DK_TRY(rename_key(scope, entry, values, key));
        }
    return dk_scope_status(scope);
}

/* Makes a section or an observable a map, if it is not one. An observable's text becomes its function. */
static dk_node *open_map(dk_node *parent, const char *key, const dk_node *where)
{
    dk_node *node = dk_get(parent, key);
    if (node && (node->kind != DK_MAP || dk_is_data(node))) {
        const dk_node old = *node;
        *node = (dk_node){.kind = DK_MAP,
                          .key = old.key,
                          .origin = old.origin,
                          .line = old.line,
                          .next = old.next,
                          .scope = old.scope};
        if ((old.text || old.kind == DK_MAP) && parent->key && !strcmp(parent->key, "observables"))
            dk_put_copy(node, "function", &old);
    } else if (!node && (node = dk_put(parent, key, DK_MAP))) {
        node->origin = where->origin;
        node->line = where->line;
    }
    return node;
}

/* time.steps and time.dt say the same thing, so setting one unsets the other. */
static const char *rival_key(const char *key)
{
    return !strcmp(key, "time.steps") ? "time.dt" : !strcmp(key, "time.dt") ? "time.steps" : key;
}

dkdg_status dk_assign(dk_scope *scope, dk_node *root, const char *key, const dk_node *value)
{
    if (rival_key(key) != key)
        dk_node_remove(dk_get(root, "time"), dk_find(root, rival_key(key)));
    dk_node *map = root, *copy;
    for (const char *dot; (dot = strchr(key, '.')); key = dot + 1)
        DK_GET(scope, map, open_map(map, dk_format(scope, "%.*s", (int)(dot - key), key), value));
    DK_GET(scope, copy, dk_node_copy(scope, value));
    dk_node *old = dk_get(map, key);
    if (old) {
        copy->key = old->key;
        copy->next = old->next;
        *old = *copy;
    } else {
        dk_node_append(map, key, copy);
    }
    return dk_scope_status(scope);
}

static void stop_varying(dk_node *study, const char *key)
{
    const size_t length = strlen(key);
    DK_EACH (entry, study) {
        if (entry->kind != DK_MAP)
            continue;
        DK_EACH (values, entry)
            if (!strcasecmp(values->key, rival_key(key)) ||
                (!strncasecmp(values->key, key, length) && (!values->key[length] || values->key[length] == '.')))
                dk_node_remove(entry, values);
        if (!entry->count)
            dk_node_remove(study, entry);
    }
}

static void attach_verbatim(dk_node *node, const dk_node *twin)
{
    if (node->text && twin->text && strcmp(node->text, twin->text) != 0)
        node->verbatim = twin->text;
    twin = node->count == twin->count ? twin->first : NULL;
    for (node = node->first; node && twin; node = node->next, twin = twin->next)
        attach_verbatim(node, twin);
}

/* Only a file's name may hold bytes that are not UTF-8. */
static dkdg_status refuse_stray_bytes(dk_scope *scope, const dk_node *node, const char *key)
{
    const bool is_file = key && (!strcasecmp(key, "file") || !strcasecmp(key, "domain.file"));
    const char *const texts[] = {node->key, is_file ? NULL : node->text};
    for (size_t i = 0; i < DK_COUNT(texts); i++)
        if (texts[i] && strcmp(texts[i], dk_valid_utf8(scope, texts[i])) != 0)
            return dk_fail_at(scope, node, NULL, DK_NOT_TEXT);
    DK_EACH (child, node)
        DK_TRY(refuse_stray_bytes(scope, child, child->key ? child->key : key));
    return DKDG_OK;
}

/* Typographic quotes and spaces are mostly pasted where plain ones were meant, but in a file's name they are meant. So
 * the text is read both ways. `key` is the one whose value this is, or NULL. */
static dkdg_status read_text(dk_scope *scope, const void *bytes, size_t length, const char *origin, const char *key,
                             dk_node **root)
{
    if (length > DK_YAML_MAX_BYTES)
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s is larger than the limit of %d MiB", origin,
                       DK_YAML_MAX_BYTES >> 20);
    dk_text clean, verbatim;
    dk_node *twin = NULL;
    DK_TRY(dk_decode(scope, bytes, length, false, &clean));
    DK_TRY(dk_decode(scope, bytes, length, true, &verbatim));
    const bool twinned = strcmp(dk_text_string(&clean), dk_text_string(&verbatim)) != 0 &&
                         dk_read_yaml(scope, verbatim.data, verbatim.length, origin, !key, &twin) == DKDG_OK;
    const dkdg_status status = dk_read_yaml(scope, dk_text_string(&clean), clean.length, origin, !key, root);
    if (status == DKDG_ERROR_INPUT && twinned)
        *root = twin;
    else
        DK_TRY(status);
    if (twinned)
        attach_verbatim(*root, twin);
    return refuse_stray_bytes(scope, *root, key);
}

dkdg_status dk_document_override(dk_scope *scope, dk_document *document, const char *key, const char *yaml)
{
    dk_node *value, *root;
    const dk_node option = {.origin = "--set"};
    DK_TRY(canonical_path(scope, &option, key, &key));
    DK_TRY(read_text(scope, yaml, strlen(yaml), option.origin, key, &value));
    value->blank = value->kind == DK_NULL && !yaml[strspn(yaml, " ")];
    DK_GET(scope, root, dk_node_copy(scope, document->root));
    DK_TRY(dk_assign(scope, root, key, value));
    DK_TRY(dk_check_keys(scope, root));
    stop_varying(dk_get(root, "study"), key);
    document->root = root;
    return DKDG_OK;
}

dkdg_status dk_document_parse(dk_scope *scope, const void *bytes, size_t length, const char *origin,
                              dk_document *document)
{
    *document = (dk_document){.folder = "."};
    DK_TRY(read_text(scope, bytes, length, dk_format(scope, "%s", origin), NULL, &document->root));
    if (document->root->kind != DK_MAP)
        return dk_fail_at(
            scope, document->root, NULL,
            "a config is a map with at least domain, model and time, as in\n"
            "  domain: {size: 2*pi, cells: 32}\n  model: {particles: 5e5}\n  time: {end: 0.1, steps: 400}");
    return dk_check_keys(scope, document->root);
}

dkdg_status dk_document_load(dk_scope *scope, const char *path, dk_document *document)
{
    dk_text bytes;
    DK_TRY(dk_read_file(scope, path, DK_YAML_MAX_BYTES, &bytes));
    DK_TRY(dk_document_parse(scope, dk_text_string(&bytes), bytes.length, path, document));
    const char *slash = strrchr(path, '/');
    if (slash)
        document->folder = dk_format(scope, "%.*s/", (int)(slash - path), path);
    return dk_scope_status(scope);
}

static const char *path_of(dk_scope *scope, const dk_document *document, const dk_node *node, const char *name)
{
    const char *path = name[0] == '/' ? name : dk_format(scope, "%s/%s", document->folder, name);
    /* A path typed on the command line may also be meant from where it was typed. */
    return !node->line && !dk_exists(path) && dk_exists(name) ? name : path;
}

const char *dk_document_file(dk_scope *scope, const dk_document *document, const dk_node *node)
{
    const char *plain = path_of(scope, document, node, node->text),
               *verbatim = node->verbatim ? path_of(scope, document, node, node->verbatim) : plain;
    return !dk_exists(verbatim) && dk_exists(plain) ? plain : verbatim;
}
