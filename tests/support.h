/* What the tests share. Every comparison fails on NaN. */
#pragma once

#include "config/study.h"
#include "step/stepper.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

/* Each test gets a fresh scope. */
#define TEST(name)                                                                                                     \
    static void name##_body(dk_scope *scope);                                                                          \
    static void name(void **state)                                                                                     \
    {                                                                                                                  \
        name##_body(*state);                                                                                           \
    }                                                                                                                  \
    static void name##_body(dk_scope *scope __attribute__((unused)))
#define CASE(name) cmocka_unit_test_setup_teardown(name, open_scope, close_scope)
#define RUN_TESTS(...)                                                                                                 \
    int main(void)                                                                                                     \
    {                                                                                                                  \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                                               \
        return cmocka_run_group_tests(tests, NULL, NULL);                                                              \
    }
int open_scope(void **state);
int close_scope(void **state);

/* Statistical tests allow this many standard errors, which an honest result exceeds once in 150,000 comparisons. */
#define SIGMAS 4.5

#define assert_near(value, expected, tolerance) check_near(value, expected, tolerance, #value, __FILE__, __LINE__)
#define assert_ok(scope, call) check_ok(scope, call, __FILE__, __LINE__)
#define assert_contains(text, part) check_contains(text, part, __FILE__, __LINE__)
void check_near(double value, double expected, double tolerance, const char *what, const char *file, int line);
void check_ok(const dk_scope *scope, dkdg_status status, const char *file, int line);
void check_contains(const char *text, const char *part, const char *file, int line);

double *new_vector(dk_scope *scope, size_t count);
dk_expr compiled(dk_scope *scope, const char *text);

/* Configs are YAML, with printf's formats. What they leave out of particles and time is filled in. */
dk_problem *problem_of(dk_scope *scope, const char *format, ...) DK_PRINTF(2);
dk_stepper *stepper_of(dk_scope *scope, const dk_problem *problem);

/* Runs a config on the CPU through the public API. The report goes with the scope. */
const dkdg_report *run(dk_scope *scope, const char *format, ...) DK_PRINTF(2);
/* The number at a JSON pointer inside the first case. */
double result(const dkdg_report *report, const char *format, ...) DK_PRINTF(2);
double moment(const dkdg_report *report, const char *name);
double moment_error(const dkdg_report *report, const char *name);
/* Whether it has no warnings. */
bool is_quiet(const dkdg_report *report);
/* The message with which a config is refused as bad input. */
const char *refusal(dk_scope *scope, const char *format, ...) DK_PRINTF(2);

/* A new folder, in memory where possible, removed with the scope. */
const char *scratch_folder(dk_scope *scope);
const char *scratch_file(dk_scope *scope, const char *contents);

/* The density and an observable of the paper's first experiment, and an observable that can tell sqrt(rho) noise from
 * constant noise. */
#define PAPER_DENSITY "1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)"
#define PAPER_OBSERVABLE "sin(2*x + 1.1) + 0.8*cos(3*x - 0.4)"
#define KEEN_OBSERVABLE "sin(x + 0.3) + 0.5*cos(2*x)"
