#include "support.h"

#include "base/files.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int open_scope(void **state)
{
    *state = dk_scope_create();
    return *state == NULL;
}

int close_scope(void **state)
{
    dk_scope_close(*state);
    return 0;
}

void check_near(double value, double expected, double tolerance, const char *what, const char *file, int line)
{
    if (fabs(value - expected) <= tolerance)
        return;
    print_error("%s is %.15g, not %.15g within %.3g\n", what, value, expected, tolerance);
    _fail(file, line);
}

void check_ok(const dk_scope *scope, dkdg_status status, const char *file, int line)
{
    if (status == DKDG_OK)
        return;
    print_error("%s\n", dk_scope_error(scope));
    _fail(file, line);
    abort();
}

void check_contains(const char *text, const char *part, const char *file, int line)
{
    if (strstr(text, part))
        return;
    print_error("\"%s\" is not in \"%s\"\n", part, text);
    _fail(file, line);
}

static void *must_have(void *pointer)
{
    if (!pointer)
        abort();
    return pointer;
}

double *new_vector(dk_scope *scope, size_t count)
{
    return must_have(dk_allocate_aligned(scope, count, sizeof(double)));
}

dk_expr compiled(dk_scope *scope, const char *text)
{
    dk_expr expr;
    assert_ok(scope, dk_expr_compile(scope, text, DK_OF_POSITION, &expr));
    return expr;
}

#define FORMATTED(scope, text, format)                                                                                 \
    dk_text text = {.scope = (scope)};                                                                                 \
    va_list arguments;                                                                                                 \
    va_start(arguments, format);                                                                                       \
    dk_text_vadd(&(text), format, arguments);                                                                          \
    va_end(arguments)

dk_problem *problem_of(dk_scope *scope, const char *format, ...)
{
    FORMATTED(scope, yaml, format);
    dk_document document;
    assert_ok(scope, dk_document_parse(scope, yaml.data, yaml.length, "test", &document));
    if (!dk_find(document.root, "model.particles"))
        assert_ok(scope, dk_document_override(scope, &document, "model.particles", "1e6"));
    if (!dk_get(document.root, "time"))
        assert_ok(scope, dk_document_override(scope, &document, "time", "{end: 0.01, steps: 1}"));
    dk_settings *settings = must_have(dk_allocate(scope, 1, sizeof *settings));
    dk_problem *problem = must_have(dk_allocate(scope, 1, sizeof *problem));
    assert_ok(scope, dk_settings_read(scope, &document, settings));
    assert_ok(scope, dk_problem_build(scope, settings, problem));
    return problem;
}

dk_stepper *stepper_of(dk_scope *scope, const dk_problem *problem)
{
    dk_stepper *stepper = must_have(dk_allocate(scope, 1, sizeof *stepper));
    assert_ok(scope,
              dk_stepper_build(scope, problem, &(dk_step_options){.steps = problem->settings->time.steps}, stepper));
    return stepper;
}

static void destroy_report(void *report)
{
    dkdg_report_destroy(report);
}

static dkdg_status run_text(const char *yaml, dkdg_report **report, dkdg_error *error)
{
    dkdg_config *config;
    dkdg_status status = dkdg_config_parse(yaml, &config, error);
    if (status == DKDG_OK)
        status = dkdg_config_set(config, "compute.backend", "cpu", error);
    if (status == DKDG_OK)
        status = dkdg_run(config, NULL, report, error);
    dkdg_config_destroy(config);
    return status;
}

const dkdg_report *run(dk_scope *scope, const char *format, ...)
{
    FORMATTED(scope, yaml, format);
    dkdg_report *report = NULL;
    dkdg_error error;
    if (run_text(yaml.data, &report, &error) != DKDG_OK)
        fail_msg("%s\nin: %s", error.message, yaml.data);
    assert_ok(scope, dk_scope_defer(scope, destroy_report, report));
    return report;
}

const char *refusal(dk_scope *scope, const char *format, ...)
{
    FORMATTED(scope, yaml, format);
    dkdg_report *report = NULL;
    dkdg_error error;
    if (run_text(yaml.data, &report, &error) != DKDG_ERROR_INPUT)
        fail_msg("not refused as bad input: %.500s", yaml.data);
    assert_null(report);
    return dk_format(scope, "%s", error.message);
}

double result(const dkdg_report *report, const char *format, ...)
{
    char pointer[256] = "/cases/0/";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(pointer + strlen(pointer), sizeof pointer - strlen(pointer), format, arguments);
    va_end(arguments);
    return dkdg_report_number(report, pointer);
}

double moment(const dkdg_report *report, const char *name)
{
    return result(report, "moments/%s/value", name);
}

double moment_error(const dkdg_report *report, const char *name)
{
    return result(report, "moments/%s/stderr", name);
}

bool is_quiet(const dkdg_report *report)
{
    return strstr(dkdg_report_json(report), "\"warnings\": []") != NULL;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *walk)
{
    (void)facts, (void)kind, (void)walk;
    return remove(path);
}

static void remove_tree(void *path)
{
    nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_folder(dk_scope *scope)
{
    char *path = (char *)dk_format(scope, "%s/dkdg-test-XXXXXX", access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    must_have(mkdtemp(path));
    assert_ok(scope, dk_scope_defer(scope, remove_tree, path));
    return path;
}

const char *scratch_file(dk_scope *scope, const char *contents)
{
    const char *path = dk_format(scope, "%s/file", scratch_folder(scope));
    const dk_text text = {scope, (char *)contents, strlen(contents)};
    assert_ok(scope, dk_replace_file(scope, path, dk_format(scope, "%s.new", path), &text));
    return path;
}
