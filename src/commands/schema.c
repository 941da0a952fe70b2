/* dkdg schema: the config's keys as a JSON Schema, for editors. */
#include "commands/commands.h"

#include "config/keys.h"
#include "config/study.h"

#include <string.h>

static dk_node *put_type(dk_node *parent, const char *key, const char *type)
{
    dk_node *node = dk_put(parent, key, DK_MAP);
    dk_put_string(node, "type", type);
    return node;
}

static void put_words(dk_node *parent, const char *key, const char *const *words)
{
    dk_node *list = dk_put(parent, key, DK_LIST);
    for (; *words; words++)
        dk_put_string(list, NULL, *words);
}

static void describe_key(dk_node *node, const dk_key *key, const char *path, const dk_node *defaults);

static void describe_section(dk_node *node, const char *path, const dk_node *defaults)
{
    const dk_key_section *section = dk_key_section_at(strstr(path, "*.reservoirs") ? "model.reservoirs" : path);
    const bool named = section && *section->keys->name == '*';
    dk_node *properties = named ? NULL : dk_put(node, "properties", DK_MAP);
    for (const dk_key *key = section ? section->keys : NULL; key && key->name; key++)
        describe_key(named ? dk_put(node, "additionalProperties", DK_MAP) : dk_put(properties, key->name, DK_MAP), key,
                     dk_format(defaults->scope, "%s%s%s", section->path, *path ? "." : "", key->name), defaults);
    if (!named)
        dk_put_boolean(node, "additionalProperties", false);
}

static void list_forms(dk_node *forms, const dk_key *key, const char *path, const dk_node *defaults)
{
    if (key->words)
        put_words(dk_put(forms, NULL, DK_MAP), "enum", key->words);
    if (key->forms & DK_AS_EXPRESSION)
        put_type(forms, NULL, "number");
    if (key->forms & (DK_AS_EXPRESSION | DK_AS_TEXT))
        put_type(forms, NULL, "string");
    if (key->forms & DK_AS_FLAG)
        put_type(forms, NULL, "boolean");
    if (key->forms & DK_AS_DATA)
        dk_put_string(dk_put(forms, NULL, DK_MAP), "$ref", "#/definitions/data");
    if (key->forms & DK_AS_SECTION)
        describe_section(put_type(forms, NULL, "object"), path, defaults);
}

static void describe_key(dk_node *node, const dk_key *key, const char *path, const dk_node *defaults)
{
    const dk_node *preset = dk_find(defaults, path);
    const bool required = !strcmp(path, "model.particles") || !strcmp(path, "time.end") || !strcmp(path, "time.steps");
    dk_put_string(node, "description", key->help);
    if (preset && preset->text && !required)
        dk_put_copy(node, "default", preset);
    dk_node *forms = dk_put(node, "anyOf", DK_LIST);
    if (!(key->forms & DK_AS_ONLY_LIST))
        list_forms(forms, key, path, defaults);
    if (key->forms == DK_AS_ONLY_LIST)
        put_type(forms, NULL, "array");
    else if (key->forms & (DK_AS_LIST | DK_AS_ONLY_LIST))
        list_forms(dk_put(dk_put(put_type(forms, NULL, "array"), "items", DK_MAP), "anyOf", DK_LIST), key, path,
                   defaults);
    put_type(forms, NULL, "null");
}

static void define_data(dk_node *root)
{
    dk_node *data = put_type(dk_put(root, "definitions", DK_MAP), "data", "object"),
            *keys = dk_put(data, "properties", DK_MAP);
    dk_put_string(put_type(keys, "file", "string"), "description",
                  "A .npy file of values at the centres of a uniform grid over the mesh's bounding box");
    dk_put_string(put_type(keys, "checksum", "string"), "description", "Of the values, as results.json has it");
    put_words(data, "required", (const char *const[]){"file", NULL});
    dk_put_boolean(data, "additionalProperties", false);
}

/* The defaults are what the parser makes of the least config. */
dkdg_status dk_schema(dk_scope *scope, dk_answer *answer)
{
    static const char least[] = "{domain: {}, model: {particles: 1}, time: {end: 1, steps: 1}}";
    dk_document document;
    dk_study study;
    DK_TRY(dk_document_parse(scope, least, strlen(least), "schema", &document));
    DK_TRY(dk_study_read(scope, &document, &study));
    DK_GET(scope, answer->json, dk_node_create(scope, DK_MAP));
    dk_put_string(answer->json, "$schema", "http://json-schema.org/draft-07/schema#");
    dk_put_string(answer->json, "title", "A config of dkdg " DK_VERSION);
    dk_put_string(answer->json, "type", "object");
    put_words(answer->json, "required", (const char *const[]){"domain", "model", "time", NULL});
    describe_section(answer->json, "", study.resolved);
    define_data(answer->json);
    dk_write_json(&answer->text, answer->json, true);
    return dk_scope_status(scope);
}
