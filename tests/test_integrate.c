/* Bounds on intervals, and the integrals that rest on them. */
#include "support.h"

#include "base/dense.h"
#include "expr/shift.h"
#include "integrate/weights.h"
#include "mesh/mesh.h"

#include <string.h>

#define R2 "((x - 0.31)^2 + (y - 0.43)^2)"
#define R3 "((x - 0.31)^2 + (y - 0.43)^2 + (z - 0.52)^2)"

typedef struct {
    double mass, moment;
    size_t points;
} sums;

static void add(void *context, size_t count, const dk_point *points, const double *weights, const double *values)
{
    sums *s = context;
    for (size_t q = 0; q < count; q++) {
        s->mass += weights[q] * values[q];
        s->moment += weights[q] * values[q] * points[q].x[0];
    }
    s->points += count;
}

/* Over the unit cube, as one box or as its simplices. */
static sums integrate(dk_scope *scope, int dim, bool simplices, const char *text, double *error)
{
    const dk_expr f = compiled(scope, text);
    dk_integrand *integrand;
    dk_patch patches[6] = {dk_unit_patch(dim, false)};
    const dk_patch cube = patches[0];
    const int count = simplices ? dk_patch_simplices(&cube, patches) : 1;
    sums s = {0};
    assert_ok(scope, dk_integrand_create(scope, &f, 0, 1, &integrand));
    *error = 0;
    for (int k = 0; k < count; k++)
        *error +=
            dk_adapt(integrand, 0, &patches[k], &(dk_rule_sink){.degree = 1, .add = add, .context = &s}).error / count;
    s.mass /= count;
    return s;
}

TEST(no_peak_sliver_or_small_region_is_missed)
{
    const double root_pi = sqrt(M_PI);
    const struct {
        int dim;
        const char *f;
        double integral;
    } cases[] = {{1, "exp(-((x - 0.31)/1e-8)^2)", 1e-8 * root_pi},
                 {1, "e^(-1e12*(x - 0.4)^2)", 1e-6 * root_pi},
                 {1, "1/(1 + ((x - 0.3)/1e-7)^8)", 2e-7 * M_PI / 8 / sin(M_PI / 8)},
                 {1, "1/cosh(1e6*(x - 0.3))^2", 2e-6},
                 {1, "tanh((x - 0.3)/1e-8) - tanh((x - 0.3000001)/1e-8)", 2e-7},
                 {1, "(x - 0.3)^2 < 1e-18", 2e-9},
                 {1, "sin(1000*x) > 0", (1000 - 159 * M_PI) / 1000},
                 {1, "mod(x, 0.001)", 5e-4},
                 {1, "floor(3*x) == 1", 1.0 / 3},
                 {1, "1/sqrt(x)", 2},
                 {2, "exp(-" R2 "/1e-12)", 1e-12 * M_PI},
                 {2, R2 " < 1e-14", 1e-14 * M_PI},
                 {2, "abs(sqrt" R2 " - 0.2) < 1e-6", 0.8e-6 * M_PI},
                 {2, "abs(x + 2*y - 0.9) < 1e-7", 0.9e-7},
                 {2, "abs(x - 0.3) + abs(y - 0.4) < 1e-5", 2e-10},
                 {2, "exp(-((x + y - 0.9)/1e-5)^2)", 0.9e-5 * root_pi},
                 {2, "1/(1 + exp((sqrt" R2 " - 0.2)/1e-4))", 0.04 * M_PI + 1e-8 * pow(M_PI, 3) / 3},
                 {2, "if(" R2 " < 0.04, sqrt(0.04 - " R2 "), 0)", 0.016 * M_PI / 3},
                 {2, "y < 0.5 + 0.2*sin(2*pi*x)", 0.5},
                 {2, "(x - 0.5)*(y - 0.2) > 0", 0.5},
                 {3, "exp(-" R3 "/1e-8)", pow(1e-8 * M_PI, 1.5)},
                 {3, R3 " < 1e-8", 4e-12 * M_PI / 3},
                 {3, R3 " < 0.09", 0.036 * M_PI},
                 {3, "(0.1 < x < 0.1001)*(0.2 < y < 0.2001)*(0.3 < z < 0.33)", 3e-10},
                 {3, "exp(-((x - 0.3)/1e-4)^2)", 1e-4 * root_pi},
                 {3, "floor(4*(x + y + z))", 5.5}};
    for (size_t i = 0; i < DK_COUNT(cases); i++)
        for (int simplices = 0; simplices < 2; simplices++) {
            double error;
            const double mass = integrate(scope, cases[i].dim, simplices, cases[i].f, &error).mass;
            if (!(fabs(mass - cases[i].integral) < fmax(1e-6 * mass, error) && error < 1e-3 * mass))
                fail_msg("%s: %.12g for %.12g, with an error of %.1e", cases[i].f, mass, cases[i].integral, error);
        }
}

TEST(many_terms_cost_what_their_features_do)
{
    size_t points[2];
    for (int many = 0; many < 2; many++) {
        const int side = many ? 12 : 3;
        dk_text text = {.scope = scope};
        double error;
        for (int k = 0; k < side * side; k++) {
            const int row = k / side;
            dk_text_add(&text, "+ ((x - %.17g)^2 + (y - %.17g)^2 < 1e-4)", (k % side + 0.37) / side,
                        (row + 0.58) / side);
        }
        const sums s = integrate(scope, 2, true, text.data, &error);
        assert_near(s.mass, side * side * M_PI * 1e-4, 1e-11);
        points[many] = s.points / (size_t)(side * side);
    }
    assert_true(points[1] < 2 * points[0]);
}

TEST(what_cannot_be_finished_is_reported)
{
    double error;
    const double mass = integrate(scope, 1, false, "sin(1/(x + 1e-9)) > 0", &error).mass;
    /* The sum over k of 1/(2 k pi) - 1/((2k + 1) pi), and the part above 1/pi. */
    assert_true(error > 0);
    assert_near(mass, 1 - M_LN2 / M_PI, error + 1e-8);
}

static void random_expression(dk_text *out, size_t *seed, int depth)
{
    static const char *const forms[] = {
        "(@ + @)", "(@ - @)",     "(@ * @)",   "(@ / @)",   "(@ < @)",         "(@ >= @)", "(@)^2",
        "(@)^3",   "(@)^(-2)",    "(@)^1.5",   "(@)^(@)",   "abs(@)",          "sign(@)",  "floor(@)",
        "ceil(@)", "mod(@, @)",   "min(@, @)", "max(@, @)", "if(@ > 0, @, @)", "sqrt(@)",  "exp(@)",
        "log(@)",  "log2(@)",     "sin(@)",    "cos(@)",    "tan(@)",          "asin(@)",  "acos(@)",
        "atan(@)", "atan2(@, @)", "sinh(@)",   "cosh(@)",   "tanh(@)",         "erf(@)",   "(-@)"};
    const double u = dk_scrambled(++*seed), v = dk_scrambled(++*seed);
    if (!depth || u < 0.1) {
        if (v < 0.7)
            dk_text_add(out, "%c", "xyz"[(int)(v / 0.7 * 3)]);
        else
            dk_text_add(out, "(%.3f)", 20 * (v - 0.85));
        return;
    }
    for (const char *c = forms[(size_t)(v * (double)(sizeof forms)) / sizeof *forms]; *c; c++)
        if (*c == '@')
            random_expression(out, seed, depth - 1);
        else
            dk_text_add(out, "%c", *c);
}

/* Whether every part of it is finite there. A comparison would otherwise hide a part that has no value. */
static bool is_defined(const dk_expr *f, const dk_bound *bounds, dk_point point)
{
    for (int k = 0; k < f->length; k++)
        if (!(fabs(dk_expr_at(&(dk_expr){.code = f->code + bounds[k].first, .length = k + 1 - bounds[k].first},
                              point)) < 1e6))
            return false;
    return true;
}

TEST(bounds_hold_every_value_and_rewriting_changes_none)
{
    size_t seed = 0, checked = 0;
    for (int round = 0; round < 20000; round++) {
        dk_scope *work = dk_scope_open(scope);
        dk_text text = {.scope = work};
        random_expression(&text, &seed, 1 + round % 4);
        const dk_expr f = compiled(work, text.data);
        dk_patch patch = {.dim = 3, .simplex = round % 2};
        const double size = round % 3 ? 0.3 : 3;
        for (int k = 0; k < 12; k++)
            patch.corner[k / 3].x[k % 3] =
                (k < 3 ? 4 : size) * (dk_scrambled(++seed) - 0.5) + (k < 3 ? 0 : patch.corner[0].x[k % 3]);
        dk_bound *bounds = dk_allocate(work, (size_t)f.length, sizeof *bounds);
        dk_instruction *code = dk_allocate(work, (size_t)f.length, sizeof *code);
        const dk_bound *bound = dk_bound_expr(&f, &patch, bounds);
        const dk_expr pruned = dk_prune(&f, bounds, 0, code);
        dk_expr shifted;
        assert_ok(work, dk_expr_shift(work, &f, patch.corner[0], 0.25, &shifted));
        for (size_t q = 0; q < 20; q++) {
            const dk_point point = dk_patch_at(&patch, dk_scrambled_point(3, q));
            const double value = dk_expr_at(&f, point), slack = 1e-6 * (1 + fabs(value));
            if (!is_defined(&f, bounds, point))
                continue;
            checked++;
            if (!(value >= bound->range.low - slack && value <= bound->range.high + slack))
                fail_msg("%s is %g, outside [%g, %g]", text.data, value, bound->range.low, bound->range.high);
            if (!(fabs(dk_expr_at(&pruned, point) - value) <= slack))
                fail_msg("%s is %g, and %g when pruned", text.data, value, dk_expr_at(&pruned, point));
            /* Shifting rounds differently, and so may flip a switch whose operands are equal. */
            const double moved = dk_expr_at(&shifted, dk_point_add(point, -1, patch.corner[0])) + 0.25;
            if (round % 4 < 2 && !strstr(text.data, "mod") && !(fabs(moved - value) <= slack))
                fail_msg("%s is %g, and %g when shifted", text.data, value, moved);
        }
        dk_scope_close(work);
    }
    assert_true(checked > 200000);
}

TEST(shifting_cancels_large_constants_exactly)
{
    const dk_expr f = compiled(scope, "1e15 + 2*cos(x - 1e12) + (x < 1e12 + 0.5) + max(y, 1e9) - 1e9");
    dk_expr g;
    assert_ok(scope, dk_expr_shift(scope, &f, (dk_point){{1e12, 1e9}}, 1e15, &g));
    assert_near(dk_expr_at(&g, (dk_point){{0.4999999, 1e-9}}), 2 * cos(0.4999999) + 1 + 1e-9, 1e-15);
}

RUN_TESTS(CASE(no_peak_sliver_or_small_region_is_missed), CASE(many_terms_cost_what_their_features_do),
          CASE(what_cannot_be_finished_is_reported), CASE(bounds_hold_every_value_and_rewriting_changes_none),
          CASE(shifting_cancels_large_constants_exactly))
