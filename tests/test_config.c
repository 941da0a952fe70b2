#include "support.h"

#include <string.h>

#define MINIMAL "domain: {cells: 4}\nmodel: {particles: 1e6}\ntime: {end: 0.1, steps: 10}\n"

static const dk_node *resolved(dk_scope *scope, const void *bytes, size_t length)
{
    dk_document document;
    dk_study study;
    assert_ok(scope, dk_document_parse(scope, bytes, length, "test", &document));
    assert_ok(scope, dk_study_read(scope, &document, &study));
    return study.resolved;
}

static const dk_node *resolved_text(dk_scope *scope, const char *text)
{
    return resolved(scope, text, strlen(text));
}

TEST(mistakes_give_the_line_and_a_fix)
{
    const char *const cases[][2] = {
        {MINIMAL "space:\n  degre: 2", "config:5: space.degre: unknown key; did you mean 'degree'?"},
        {MINIMAL "degree: 2", "config:4: degree: unknown key; it belongs under space"},
        {MINIMAL "space: {degree: 2.5}", "config:4: space.degree: expected a whole number"},
        {MINIMAL "space: {degree: [1, 2]}", "found a list"},
        {MINIMAL "space:\n  degree:", "config:5: space.degree: has no value"},
        {MINIMAL "space: {degree: 9}", "limit of 8"},
        {MINIMAL "space: {method: gd}", "did you mean 'dg'?"},
        {MINIMAL "space: {degree: 2, Degree: 3}", "repeated"},
        {MINIMAL "time: {end: 1}", "config:4: the key 'time' is repeated (first on line 3)"},
        {MINIMAL "observables: {f: max(x, 1)}", "put quotes around"},
        {MINIMAL "ensemble: {tolerance: 0,5}", "decimal point"},
        {MINIMAL "observables: {f: sin(y)}", "observables.f: uses y, but the domain is 1D"},
        {MINIMAL "observables: {f: {function: x, time: 0.015}}", "not on the grid of steps"},
        {MINIMAL "observables: {f: {function: x, time: 1}}", "after time.end"},
        {MINIMAL "observables: {left: x}\nmoments: [lefft^2]", "did you mean 'left'?"},
        {MINIMAL "observables: {f: x}\nmoments: [f^5*f^4]", "highest order"},
        {MINIMAL "observables: {f: log(x - 1)}", "not finite"},
        {MINIMAL "study: [{domain.cells: [2, 4], time.steps: [1]}]", "vary together"},
        {MINIMAL "study:\n  - space.degree: [1, 0]", "config:5: space.degree: must be at least 1"},
        {MINIMAL "space: {degree: 3, penalty: 1}", "not positive semidefinite"},
        {MINIMAL "ensemble: {estimator: exact}\noutput: {samples: true}", "runs no paths"},
        {MINIMAL "---\nmodel: 1", "second YAML document"},
        {"domain: {}\ntime: {end: 1, steps: 1}", "model.particles: this key is required"},
        {"domain: {}\nmodel: {particles: 1}\ntime: {end: 1, dt: 0.3}", "whole number"},
        {"domain: {radius: 2}\nmodel: {particles: 1}\ntime: {end: 1, steps: 1}", "does not apply to shape: box"},
        {"domain: {size: [1, 1], cells: [2, 2, 2]}\nmodel: {particles: 1}\ntime: {end: 1, steps: 1}", "makes this 2D"},
        {MINIMAL "observables:\n  f: ! (x < 1)", "config:5: the YAML tag ! is not supported"},
        {MINIMAL "space: {degree: !!python/object/apply:numpy.core.multiarray.scalar [a, b]}", "NumPy"},
        {MINIMAL "space: !include other.yaml", "tag !include is not"},
        {MINIMAL "space: {<<: [1]}", "<<"},
        {MINIMAL "observables: {\"\\ud835\": x}", "unknown encoding"},
        {"a: [1", "not valid YAML"},
        {"just words", "a config is a map"}};
    for (size_t i = 0; i < DK_COUNT(cases); i++)
        assert_contains(refusal(scope, "%s", cases[i][0]), cases[i][1]);
}

TEST(models_that_cannot_work_are_refused_by_name)
{
    const char *const cases[][3] = {
        {"initial: sin(x)", "", "cannot be negative"},
        {"initial: 1/x", "", "not finite"},
        {"initial: x > 100", "", "no mass"},
        {"interaction: cos(x)", "estimator: exact", "exact does not cover model.interaction"},
        {"mobility: rho^2", "estimator: exact", "exact does not cover a model.mobility"},
        {"mobility: rho^2", "estimator: particles", "particles cannot be simulated"},
        {"mobility: x", "", "the only variable here is rho"}};
    for (size_t i = 0; i < DK_COUNT(cases); i++)
        assert_contains(refusal(scope,
                                "{domain: {}, model: {particles: 1e6, %s}, time: {end: 1, steps: 1}, ensemble: {%s}}",
                                cases[i][0], cases[i][1]),
                        cases[i][2]);
}

TEST(limits_refuse_quickly)
{
    dk_text laughs = {.scope = scope}, nest = {.scope = scope}, large = {.scope = scope}, study = {.scope = scope};
    dk_text_add(&laughs, "a0: &a0 [x, x, x, x, x, x, x, x, x]\n");
    for (int i = 1; i < 20; i++)
        dk_text_add(&laughs, "a%d: &a%d [*a%d, *a%d, *a%d, *a%d]\n", i, i, i - 1, i - 1, i - 1, i - 1);
    for (int i = 0; i < 100; i++) {
        dk_text_add(&nest, "[");
        dk_text_add(&large, "#%20000s\n", "");
        dk_text_add(&study, "%d, ", i + 1);
    }
    assert_contains(refusal(scope, "%s", laughs.data), "aliases");
    assert_contains(refusal(scope, "%s", nest.data), "limit of 32 levels");
    assert_contains(refusal(scope, "%s", large.data), "limit of 1 MiB");
    assert_contains(refusal(scope, MINIMAL "study: [domain.cells: [%s], time.steps: [%s], ensemble.seed: [%s]]",
                            study.data, study.data, study.data),
                    "limit of 10000");
    assert_contains(
        refusal(scope, "{domain: {size: [1, 1, 1], cells: 1e5}, model: {particles: 1}, time: {end: 1, steps: 1}}"),
        "GB of memory");
}

TEST(files_as_people_save_them_mean_the_same)
{
    const char *clean = "domain:\n  size: 2*pi\n  boundary: reflecting\nmodel:\n  particles: 500000\n  normalize: "
                        "false\ntime: {end: 0.1, steps: 10}\n";
    const char *const variants[] = {
        "\xef\xbb\xbf"
        "domain:\r\n  size: 2*pi\r\n\tboundary: reflecting\r\nmodel:\r\n  particles: 5e5\r\n  normalize: no\r\ntime: "
        "{end: 0.1, dt: 0.01}",
        "Domain: # caf\xe9 \x85 \x93quoted\x94\r\tSIZE:\t2*π\r\tboundary: Reflecting\rmodel:\r\tparticles:\xc2\xa0"
        "500_000\r\tnormalize: FALSE\rtime: {end: 1e−1, steps: “10”}",
        "{\"domain\": {\"size\": 6.283185307179586, \"boundary\": "
        "\"reflecting\"},\n\t\"model\":{\"particles\":5E+5,\"normalize\":false}, \"time\": {<<: {end: 0.1}, steps: "
        "10}}"};
    const dk_node *expected = resolved_text(scope, clean);
    for (size_t i = 0; i < DK_COUNT(variants); i++)
        assert_true(dk_node_equal(resolved_text(scope, variants[i]), expected));
    for (size_t unit = 2; unit <= 4; unit += 2)
        for (size_t form = 0; form < 4; form++) {
            const size_t big_endian = form & 1, marked = form >> 1, count = strlen(clean) + marked;
            unsigned char *bytes = (unsigned char *)new_vector(scope, count);
            for (size_t i = 0; i < count * unit; i++) {
                const unsigned c = marked && i < unit ? 0xfeff : (unsigned)clean[i / unit - marked];
                bytes[i] = (unsigned char)(c >> 8 * (big_endian ? unit - 1 - i % unit : i % unit));
            }
            assert_true(dk_node_equal(resolved(scope, bytes, count * unit), expected));
        }
    assert_contains(refusal(scope, MINIMAL "observables: {caf\xe9: x}"),
                    "config:4: this line has a control character, or is in an unknown encoding");
}

TEST(merged_lists_and_surrogate_pairs_are_read)
{
    const dk_node *merged =
        resolved_text(scope, MINIMAL "observables:\n  a: &a {function: x}\n"
                                     "  b: &b {function: sin(x), time: 0.05}\n  c: {<<: [*a, *b]}\n");
    assert_string_equal(dk_find(merged, "observables.c.function")->text, "x");
    assert_near(dk_find(merged, "observables.c.time")->number, 0.05, 0);
    const dk_node *named = resolved_text(scope, MINIMAL "observables: {\"\\ud835\\udf0c\": x, '\\ud835\\udf0c': x}");
    assert_string_equal(dk_at(dk_get(named, "observables"), 0)->key, "\xf0\x9d\x9c\x8c");
    assert_string_equal(dk_at(dk_get(named, "observables"), 1)->key, "\\ud835\\udf0c");
}

TEST(a_resolved_study_gives_the_same_cases)
{
    const char *text = "domain: {}\nmodel: {particles: 1e6}\ntime: {dt: 0.05}\nobservables: {f: x}\nensemble: {seed: "
                       "18446744073709551615}\n"
                       "study: [{domain.cells: [4, 2*4]}, {time.end: [0.1, 0.3]}]";
    const char *again = dk_node_label(scope, resolved_text(scope, text));
    for (int pass = 0; pass < 2; pass++, text = again) {
        dk_document document;
        dk_study study;
        dk_settings last;
        dk_node *parameters;
        assert_ok(scope, dk_document_parse(scope, text, strlen(text), "test", &document));
        assert_ok(scope, dk_study_read(scope, &document, &study));
        assert_int_equal(study.case_count, 4);
        assert_ok(scope, dk_study_case(scope, &study, 3, &last, &parameters));
        assert_string_equal(dk_node_label(scope, parameters), "{\"domain.cells\": 8, \"time.end\": 0.3}");
        assert_int_equal(last.time.steps, 6);
        assert_int_equal(last.observables[0].step, 6);
        assert_true(last.ensemble.seed == UINT64_MAX);
    }
}

TEST(an_override_beats_the_study)
{
    const char text[] = MINIMAL "observables: {f: x}\nstudy: [{space.degree: [1, 2]}, {time.steps: [5, 10]}]";
    dk_document document;
    dk_study study;
    assert_ok(scope, dk_document_parse(scope, text, strlen(text), "test", &document));
    assert_ok(scope, dk_document_override(scope, &document, "Space.Degree", "3"));
    assert_ok(scope, dk_document_override(scope, &document, "time.dt", "0.025"));
    assert_ok(scope, dk_document_override(scope, &document, "observables.f.time", "0.05"));
    assert_int_equal(dk_document_override(scope, &document, "space.degre", "3"), DKDG_ERROR_INPUT);
    assert_ok(scope, dk_study_read(scope, &document, &study));
    assert_int_equal(study.case_count, 1);
    assert_string_equal(dk_find(study.resolved, "space.degree")->text, "3");
    assert_string_equal(dk_find(study.resolved, "time.steps")->text, "4");
    assert_string_equal(dk_node_label(scope, dk_find(study.resolved, "observables.f")),
                        "{\"function\": \"x\", \"time\": 0.05}");
}

RUN_TESTS(CASE(mistakes_give_the_line_and_a_fix), CASE(models_that_cannot_work_are_refused_by_name),
          CASE(limits_refuse_quickly), CASE(files_as_people_save_them_mean_the_same),
          CASE(merged_lists_and_surrogate_pairs_are_read), CASE(a_resolved_study_gives_the_same_cases),
          CASE(an_override_beats_the_study))
