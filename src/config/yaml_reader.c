#include "config/yaml_reader.h"

#include "config/decode.h"
#include "config/surrogates.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <yaml.h>

enum { MAX_KEYS = 2000, MAX_ANCHORS = 2000, MAX_EXPANDED_BYTES = 16 << 20 };

typedef struct {
    const char *name;
    const dk_node *node;
} anchor;

typedef struct {
    dk_scope *scope;
    yaml_parser_t parser;
    yaml_event_t event;
    dk_node here; /* the current event's origin and line */
    bool numbered;
    size_t nodes, bytes, anchor_count;
    anchor *anchors;
} reader;

void dk_record_error_at(dk_scope *scope, const dk_node *node, const char *key, const char *format, ...)
{
    dk_text text = {.scope = scope};
    if (node && node->origin)
        dk_text_add(&text, node->line ? "%s:%d: " : "%s: ", node->origin, node->line);
    if (key)
        dk_text_add(&text, "%.200s: ", key);
    va_list arguments;
    va_start(arguments, format);
    dk_text_vadd(&text, format, arguments);
    va_end(arguments);
    dk_record_error(scope, "%s", dk_text_string(&text));
}

#define NOT_A_NEGATION "a ! begins a tag in YAML, and does not negate; write 1 - (x < 1), or x >= 1"
#define REFUSE(r, ...) dk_fail_at((r)->scope, &(r)->here, NULL, __VA_ARGS__)

static const char *syntax_hint(const char *problem)
{
    if (strstr(problem, "mapping values") || strstr(problem, "expected key") || strstr(problem, "expected ':'"))
        return "; check the indentation (do not mix tabs with spaces), and that each key ends in ': '";
    if (strstr(problem, "',' or"))
        return "; check that every [ and { is closed, and quote an expression that contains brackets or commas";
    return strstr(problem, "escape") || strstr(problem, "hexdecimal") ? "; put a path with backslashes in single quotes"
                                                                      : "";
}

static dkdg_status next_event(reader *r)
{
    yaml_event_delete(&r->event);
    const bool parsed = yaml_parser_parse(&r->parser, &r->event);
    if (r->numbered)
        r->here.line = 1 + (int)(parsed ? r->event.start_mark.line : r->parser.problem_mark.line);
    if (parsed)
        return DKDG_OK;
    if (r->parser.error == YAML_MEMORY_ERROR || !r->parser.problem)
        return dk_fail(r->scope, DKDG_ERROR_MEMORY, "out of memory while reading %s", r->here.origin);
    const char *context =
        r->parser.context && r->numbered
            ? dk_format(r->scope, " (%s from line %zu)", r->parser.context, r->parser.context_mark.line + 1)
            : "";
    return REFUSE(r, "not valid YAML: %s%s%s", r->parser.problem, context,
                  r->parser.context && strstr(r->parser.context, "tag") ? "; " NOT_A_NEGATION
                                                                        : syntax_hint(r->parser.problem));
}

/* Counts what a node adds to the document, so that aliases cannot blow it up. */
static dkdg_status charge(reader *r, const dk_node *node, int depth)
{
    if (depth > DK_YAML_MAX_NESTING)
        return REFUSE(r, "lists and maps nest deeper than the limit of %d levels", DK_YAML_MAX_NESTING);
    r->bytes += (node->text ? strlen(node->text) : 0) + (node->key ? strlen(node->key) : 0);
    if (++r->nodes > DK_YAML_MAX_NODES || r->bytes > MAX_EXPANDED_BYTES)
        return REFUSE(r, "with its aliases expanded, the document passes the limit of %d values or %d MiB",
                      DK_YAML_MAX_NODES, MAX_EXPANDED_BYTES >> 20);
    DK_EACH (child, node)
        DK_TRY(charge(r, child, depth + 1));
    return DKDG_OK;
}

/* Only what JSON would also call a number, so that its text can be written out again. */
static bool is_number(const char *text)
{
    const char *const digits = "0123456789";
    text += *text == '-';
    const size_t whole = strspn(text, digits);
    if (!whole || (whole > 1 && *text == '0'))
        return false;
    text += whole;
    if (*text == '.' && strspn(text + 1, digits))
        text += 1 + strspn(text + 1, digits);
    if (*text == 'e' || *text == 'E') {
        const char *exponent = text + 1 + (text[1] == '+' || text[1] == '-');
        text = strspn(exponent, digits) ? exponent + strspn(exponent, digits) : text;
    }
    return !*text;
}

static dkdg_status read_scalar(reader *r, dk_node *node)
{
    const char *value = (const char *)r->event.data.scalar.value;
    const char *text =
        dk_reveal_surrogates(r->scope, value, r->event.data.scalar.style == YAML_DOUBLE_QUOTED_SCALAR_STYLE);
    if (strstr(text, DK_UNDECODABLE) || strlen(value) != r->event.data.scalar.length)
        return REFUSE(r, DK_NOT_TEXT);
    node->kind = DK_STRING;
    node->text = text;
    node->quoted = r->event.data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
    if (node->quoted)
        return DKDG_OK;
    if (!*text || !strcmp(text, "~") || !strcasecmp(text, "null")) {
        node->kind = DK_NULL;
        node->blank = !*text;
        node->text = NULL;
    } else if (!strcmp(text, "true") || !strcmp(text, "false")) {
        node->kind = DK_BOOLEAN;
        node->number = *text == 't';
    } else if (is_number(text) && isfinite(strtod(text, NULL))) {
        node->kind = DK_NUMBER;
        node->number = strtod(text, NULL);
    }
    return DKDG_OK;
}

static dkdg_status read_node(reader *r, int depth, dk_node **out);

/* Inside {}, YAML cuts `f: max(x, 1)` and `end: 0,5` at the comma, and takes the rest for a key. */
static dkdg_status refuse_cut_value(reader *r, const dk_node *before, const char *key)
{
    if (!before || !before->text || before->quoted)
        return DKDG_OK;
    int open = 0;
    for (const char *c = before->text; *c; c++)
        open += (*c == '(') - (*c == ')');
    if (open > 0)
        return REFUSE(r,
                      "%.80s: \"%.80s\" is cut short by a comma; inside { } or [ ], put quotes around an expression "
                      "that has a comma",
                      before->key ? before->key : "a list item", before->text);
    if (key && *key >= '0' && *key <= '9')
        return REFUSE(r,
                      "%.80s: the comma in \"%.80s,%.80s\" splits it in two; write a decimal point (0.5), and no "
                      "thousands separator",
                      before->key, before->text, key);
    return DKDG_OK;
}

static dkdg_status read_pair(reader *r, int depth, bool flow, dk_node *map, dk_node **defaults)
{
    dk_node *key, *value;
    DK_TRY(read_node(r, depth, &key));
    if (!key->text)
        return REFUSE(r, "a key must be a word");
    const dk_node *earlier = dk_get(map, key->text);
    if (earlier)
        return REFUSE(r, "the key '%.80s' is repeated (first on line %d); keep one", key->text, earlier->line);
    if (map->count >= MAX_KEYS)
        return REFUSE(r, "this map has more keys than the limit of %d", MAX_KEYS);
    DK_TRY(next_event(r));
    DK_TRY(read_node(r, depth, &value));
    if (flow && value->kind == DK_NULL && !key->quoted)
        DK_TRY(refuse_cut_value(r, map->last, key->text));
    value->line = key->line;
    if (strcmp(key->text, "<<") != 0) {
        dk_node_append(map, key->text, value);
        return DKDG_OK;
    }
    bool maps = value->kind == DK_MAP || value->kind == DK_LIST;
    DK_EACH (item, value->kind == DK_LIST ? value : NULL)
        maps = maps && item->kind == DK_MAP;
    if (*defaults || !maps)
        return dk_fail_at(r->scope, value, "<<", "this merges one map, or one list of maps, as in <<: [*a, *b]");
    *defaults = value;
    return DKDG_OK;
}

static dkdg_status read_collection(reader *r, int depth, dk_node *node)
{
    const bool is_map = r->event.type == YAML_MAPPING_START_EVENT;
    const bool flow = is_map ? r->event.data.mapping_start.style == YAML_FLOW_MAPPING_STYLE
                             : r->event.data.sequence_start.style == YAML_FLOW_SEQUENCE_STYLE;
    dk_node *defaults = NULL, *item;
    node->kind = is_map ? DK_MAP : DK_LIST;
    DK_TRY(next_event(r));
    while (r->event.type != (is_map ? YAML_MAPPING_END_EVENT : YAML_SEQUENCE_END_EVENT)) {
        if (is_map) {
            DK_TRY(read_pair(r, depth + 1, flow, node, &defaults));
        } else {
            if (flow)
                DK_TRY(refuse_cut_value(r, node->last, NULL));
            DK_TRY(read_node(r, depth + 1, &item));
            dk_node_append(node, NULL, item);
        }
        DK_TRY(next_event(r));
    }
    /* A map's own keys win over merged ones, and an earlier map's over a later one's. */
    const bool listed = defaults && defaults->kind == DK_LIST;
    for (const dk_node *merged = listed ? defaults->first : defaults; merged; merged = listed ? merged->next : NULL)
        DK_EACH (entry, merged)
            if (!dk_get(node, entry->key))
                dk_put_copy(node, entry->key, entry);
    return DKDG_OK;
}

static dkdg_status read_alias(reader *r, int depth, dk_node **out)
{
    const char *name = (const char *)r->event.data.alias.anchor;
    for (size_t i = r->anchor_count; i-- > 0;)
        if (!strcmp(r->anchors[i].name, name)) {
            DK_TRY(charge(r, r->anchors[i].node, depth));
            DK_GET(r->scope, *out, dk_node_copy(r->scope, r->anchors[i].node));
            return DKDG_OK;
        }
    return REFUSE(r, "the alias *%.80s has no complete anchor &%.80s before it", name, name);
}

/* Only tags that repeat what a value plainly is can be passed over. */
static dkdg_status check_tag(reader *r, const char *tag)
{
    static const char *const harmless[] = {"str", "int", "float", "bool",        "null",
                                           "seq", "map", "merge", "python/tuple"};
    const char *const standard = "tag:yaml.org,2002:";
    if (!tag)
        return DKDG_OK;
    const char *name = !strncmp(tag, standard, strlen(standard)) ? tag + strlen(standard) : NULL;
    for (size_t i = 0; name && i < DK_COUNT(harmless); i++)
        if (!strcmp(name, harmless[i]))
            return DKDG_OK;
    return REFUSE(r, "the YAML tag %s%.100s is not supported; %s", name ? "!!" : "",
                  dk_valid_utf8(r->scope, name ? name : tag),
                  strstr(tag, "numpy") ? "this is a NumPy value, so dump it as float(x), int(x) or x.tolist()"
                  : name               ? "write a plain value"
                                       : NOT_A_NEGATION);
}

/* Starts at the node's first event and ends at its last. */
static dkdg_status read_node(reader *r, int depth, dk_node **out)
{
    const yaml_event_t *event = &r->event;
    if (event->type == YAML_ALIAS_EVENT)
        return read_alias(r, depth, out);
    const bool scalar = event->type == YAML_SCALAR_EVENT;
    const yaml_char_t *label = scalar                                    ? event->data.scalar.anchor
                               : event->type == YAML_MAPPING_START_EVENT ? event->data.mapping_start.anchor
                                                                         : event->data.sequence_start.anchor;
    DK_TRY(check_tag(r, (const char *)(scalar                                    ? event->data.scalar.tag
                                       : event->type == YAML_MAPPING_START_EVENT ? event->data.mapping_start.tag
                                                                                 : event->data.sequence_start.tag)));
    const char *name = label ? dk_format(r->scope, "%s", (const char *)label) : NULL;
    dk_node *node;
    DK_GET(r->scope, node, dk_node_copy(r->scope, &r->here));
    if (scalar)
        DK_TRY(read_scalar(r, node));
    DK_TRY(charge(r, node, depth));
    if (!scalar)
        DK_TRY(read_collection(r, depth, node));
    if (name) {
        if (r->anchor_count >= MAX_ANCHORS)
            return REFUSE(r, "there are more anchors than the limit of %d", MAX_ANCHORS);
        DK_RESERVE(r->scope, r->anchors, r->anchor_count + 1);
        r->anchors[r->anchor_count++] = (anchor){name, node};
    }
    *out = node;
    return dk_scope_status(r->scope);
}

static dkdg_status read_stream(reader *r, dk_node **root)
{
    DK_GET(r->scope, *root, dk_node_copy(r->scope, &r->here));
    while (r->event.type != YAML_STREAM_END_EVENT) {
        DK_TRY(next_event(r));
        if (r->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        dk_node *document;
        DK_TRY(next_event(r));
        DK_TRY(read_node(r, 0, &document));
        if (document->kind == DK_NULL)
            continue;
        if ((*root)->kind != DK_NULL)
            return dk_fail_at(r->scope, document, NULL, "a second YAML document starts here; keep one in a file");
        *root = document;
    }
    return DKDG_OK;
}

dkdg_status dk_read_yaml(dk_scope *scope, const char *text, size_t length, const char *origin, bool numbered,
                         dk_node **root)
{
    reader r = {.scope = scope, .here = {.origin = origin}, .numbered = numbered};
    dk_text hidden = {.scope = scope};
    dk_hide_surrogates(text, length, &hidden);
    DK_TRY(dk_scope_status(scope));
    if (!yaml_parser_initialize(&r.parser))
        return dk_fail(scope, DKDG_ERROR_MEMORY, "out of memory while reading %s", origin);
    yaml_parser_set_input_string(&r.parser, (const unsigned char *)dk_text_string(&hidden), hidden.length);
    const dkdg_status status = read_stream(&r, root);
    yaml_event_delete(&r.event);
    yaml_parser_delete(&r.parser);
    return status;
}
