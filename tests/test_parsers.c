/* Seeded property tests: damaged inputs are accepted or refused, and never break the invariants in fuzz/targets.c. */
#include "support.h"

#include "base/dense.h"
#include "base/files.h"
#include "fuzz/targets.h"

#include <glob.h>
#include <string.h>

typedef bool (*target)(const uint8_t *, size_t);

static size_t pick(size_t *counter, size_t below)
{
    return (size_t)(dk_scrambled((*counter)++) * (double)below);
}

/* Returns how many of the mutants were accepted. */
static size_t mutate(dk_scope *scope, target parse, const dk_text *seed, size_t rounds)
{
    static const char telling[] = "0123456789-+*/^()[]{},:.#&$e \n\t\"'\xff\xcf\x80";
    uint8_t *bytes = (uint8_t *)new_vector(scope, seed->length);
    size_t counter = 0, accepted = 0;
    for (size_t round = 0; round < rounds; round++) {
        size_t length = seed->length;
        memcpy(bytes, seed->data, length);
        for (size_t edits = 1 + pick(&counter, 3); edits && length > 1; edits--) {
            const size_t at = pick(&counter, length - 1), kind = pick(&counter, 8);
            if (kind == 0)
                length = at + 1;
            else if (kind < 3)
                memmove(bytes + at, bytes + at + 1, --length - at);
            else
                bytes[at] = kind < 7 ? (uint8_t)telling[pick(&counter, sizeof telling)] : (uint8_t)pick(&counter, 256);
        }
        accepted += parse(bytes, length);
    }
    return accepted;
}

/* Returns the number of files. */
static size_t each_file(dk_scope *scope, const char *pattern, target parse, size_t rounds)
{
    glob_t found;
    if (glob(dk_format(scope, SOURCE_FOLDER "/%s", pattern), 0, NULL, &found) != 0)
        return 0;
    size_t accepted = 0;
    const size_t files = found.gl_pathc;
    for (size_t i = 0; i < files; i++) {
        dk_text seed;
        assert_ok(scope, dk_read_file(scope, found.gl_pathv[i], SIZE_MAX, &seed));
        parse((const uint8_t *)dk_text_string(&seed), seed.length);
        accepted += mutate(scope, parse, &seed, rounds);
    }
    globfree(&found);
    if (rounds)
        assert_in_range(accepted, 1, files * rounds - 1);
    return files;
}

TEST(damaged_configs)
{
    assert_true(each_file(scope, "configs/*.yaml", fuzz_config, 200) > 5);
    each_file(scope, "tests/fuzz/findings/config-*", fuzz_config, 0);
}

TEST(damaged_meshes)
{
    assert_true(each_file(scope, "tests/meshes/*.msh", fuzz_mesh, 1000) > 5);
    each_file(scope, "tests/fuzz/findings/mesh-*", fuzz_mesh, 0);
}

TEST(damaged_arrays)
{
    assert_int_equal(each_file(scope, "tests/arrays/*.npy", fuzz_array, 2000), 3);
    each_file(scope, "tests/fuzz/findings/array-*", fuzz_array, 0);
}

TEST(damaged_expressions)
{
    dk_text seed = {.scope = scope};
    dk_text_add(&seed, "if(0 < x <= π, -x^2, max(1_0, 2e-3, y)) / sqrt(abs(z))**1.5 + 12 * 34 - 56");
    assert_in_range(mutate(scope, fuzz_expression, &seed, 20000), 100, 19900);
    each_file(scope, "tests/fuzz/findings/expression-*", fuzz_expression, 0);
}

TEST(a_mesh_cut_anywhere_in_its_cells_is_refused)
{
    const char *const files[] = {"square-22.msh", "square-22-binary.msh", "square-41.msh", "square-41-binary.msh"};
    for (size_t i = 0; i < DK_COUNT(files); i++) {
        dk_text whole;
        assert_ok(scope,
                  dk_read_file(scope, dk_format(scope, SOURCE_FOLDER "/tests/meshes/%s", files[i]), SIZE_MAX, &whole));
        const char *end = memmem(whole.data, whole.length, "$EndElements", 12);
        assert_true(fuzz_mesh((const uint8_t *)whole.data, whole.length));
        for (size_t length = 0; length < (size_t)(end - whole.data) + 12; length++)
            assert_false(fuzz_mesh((const uint8_t *)whole.data, length));
    }
}

RUN_TESTS(CASE(damaged_configs), CASE(damaged_meshes), CASE(damaged_arrays), CASE(damaged_expressions),
          CASE(a_mesh_cut_anywhere_in_its_cells_is_refused))
