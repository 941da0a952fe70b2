#include "support.h"

static const dk_point here = {{0.7, -1.3, 2.1}};

TEST(values_follow_the_usual_rules)
{
    const double x = here.x[0], y = here.x[1], z = here.x[2];
    const struct {
        const char *text;
        double value;
    } cases[] = {{"-x^2", -x * x},
                 {"2^3^2", 512},
                 {"2**-1", 0.5},
                 {"1 - 2 - 3", -4},
                 {"8/4/2", 1},
                 {"x^1.5", pow(x, 1.5)},
                 {"y^-2", 1 / (y * y)},
                 {"x < 1 + y", 0},
                 {"0 < x <= 0.7", 1},
                 {"1 < x < 2", 0},
                 {"(x == 0.7) + (y != y)", 1},
                 {"if(y > 0, sqrt(y), -y)", -y},
                 {"max(x, y, z) - min(x, y)", z - y},
                 {"mod(y, 1)", 0.7},
                 {"atan2(y, x) + erf(z)", atan2(y, x) + erf(z)},
                 {"5e5 - 500_000 + .5 + 1.", 1.5},
                 {"SIN(PI*X) * E", sin(M_PI * x) * M_E},
                 {"2×π − x²", 2 * M_PI - x * x},
                 {"1e−3", 0.001}};
    for (size_t i = 0; i < DK_COUNT(cases); i++) {
        const dk_expr f = compiled(scope, cases[i].text);
        assert_near(dk_expr_at(&f, here), cases[i].value, 1e-14);
    }
}

TEST(gradients_match_differences)
{
    const char *const texts[] = {"sin(x*y) + cos(z)^3",
                                 "exp(-x^2)/(1 + y^2)",
                                 "log(z)*tan(x) - sqrt(z + x)",
                                 "z^x + x^2.5 + y^-3",
                                 "asin(x)*acos(x/2) + atan(y) + atan2(y, z)",
                                 "sinh(x) + cosh(y)*tanh(z) + erf(x)",
                                 "abs(y)*max(x, y) + min(x, z) + if(y > 0, sqrt(y), y*z)",
                                 "log10(z) + log2(x) + mod(z, x + 0.1)"};
    for (size_t i = 0; i < DK_COUNT(texts); i++) {
        const dk_expr f = compiled(scope, texts[i]);
        for (int axis = 0; axis < 3; axis++) {
            dk_point ahead = here, behind = here;
            ahead.x[axis] += 1e-6;
            behind.x[axis] -= 1e-6;
            assert_near(dk_expr_gradient(&f, here).x[axis], (dk_expr_at(&f, ahead) - dk_expr_at(&f, behind)) / 2e-6,
                        1e-7);
        }
    }
    const dk_expr cone = compiled(scope, "sqrt(x^2 + y^2)");
    assert_near(dk_expr_gradient(&cone, (dk_point){{0}}).x[0], 0, 0);
}

TEST(mistakes_are_named)
{
    const char *const cases[][2] = {{"2x", "write 2*x"},
                                    {"0,5", "decimal point"},
                                    {"500 000", "two numbers"},
                                    {"sinn(x)", "did you mean 'sin'"},
                                    {"sin x", "needs brackets"},
                                    {"sin(x", "')' is missing"},
                                    {"x)", "has no '('"},
                                    {"x +", "a value is missing"},
                                    {"sin(0,5)", "takes 1 argument"},
                                    {"t*x", "x, y and z"},
                                    {"x = 1", "=="},
                                    {"1e999", "too large"},
                                    {"x < 1 and y < 1", "multiply comparisons"},
                                    {"", "a value is missing"}};
    for (size_t i = 0; i < DK_COUNT(cases); i++) {
        dk_expr f;
        assert_int_equal(dk_expr_compile(scope, cases[i][0], DK_OF_POSITION, &f), DKDG_ERROR_INPUT);
        assert_contains(dk_scope_error(scope), cases[i][1]);
    }
}

TEST(depth_is_limited_and_length_is_not_depth)
{
    dk_text deep = {.scope = scope}, sum = {.scope = scope};
    dk_expr f;
    for (int i = 0; i < 10000; i++) {
        dk_text_add(&deep, "(-");
        dk_text_add(&sum, "+x");
    }
    assert_int_equal(dk_expr_compile(scope, deep.data, DK_OF_POSITION, &f), DKDG_ERROR_INPUT);
    assert_contains(dk_scope_error(scope), "limit");
    f = compiled(scope, sum.data);
    assert_near(dk_expr_at(&f, here), 7000, 1e-7);
}

RUN_TESTS(CASE(values_follow_the_usual_rules), CASE(gradients_match_differences), CASE(mistakes_are_named),
          CASE(depth_is_limited_and_length_is_not_depth))
