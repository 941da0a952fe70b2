/* One step, seen from inside the workspace. */
#include "support.h"

#include "base/dense.h"
#include "fem/assemble.h"
#include "kernels/scratch.h"
#include "sweeps/adjoint.h"
#include "sweeps/noise_free.h"

#include <string.h>

enum { LANES = 16 };

static dk_cpu_tile new_tile(dk_scope *scope, const dk_program *program)
{
    const dk_cpu_tile tile = {.rows = new_vector(scope, program->rows * LANES),
                              .scratch = new_vector(scope, dk_scratch_rows(program) * LANES),
                              .tally = new_vector(scope, dk_tally_rows(program) * LANES),
                              .tally_stride = LANES};
    for (size_t i = 0; i < program->rows * LANES; i++)
        ((double *)tile.rows)[i] = NAN;
    return tile;
}

static void take_step(const dk_program *program, const double *u, dk_cpu_tile *tile)
{
    const dk_cpu_kernels *kernels = dk_vector_unit_chosen()->precision[0];
    kernels->start(program, &(dk_probes){.initial = u}, tile);
    kernels->advance(program, &(dk_background){0}, tile, 0, 1);
}

static void copy_path(const dk_cpu_tile *tile, size_t path, size_t first, size_t count, double *out)
{
    for (size_t row = 0; row < count; row++)
        out[row] = ((const double *)tile->rows)[(first + row) * LANES + path];
}

/* (rho+, G e_i . G e_j), by a rule of the given degree. */
static double *noise_covariance(dk_scope *scope, const dk_space *space, const dk_matrix *g, const double *u, int degree)
{
    const size_t n = space->dofs, m = space->flux_modes, rows = dk_matrix_rows(g);
    double *columns = new_vector(scope, n * rows), *unit = new_vector(scope, n), *at_point = new_vector(scope, n),
           *c = new_vector(scope, n * n);
    for (size_t i = 0; i < n; i++) {
        unit[i] = 1;
        dk_matrix_apply(g, 1, unit, columns + i * rows);
        unit[i] = 0;
    }
    dk_rule rule;
    assert_ok(scope, dk_simplex_rule(scope, space->dim, degree, &rule));
    for (size_t first = 0; first < rows; first += m)
        for (size_t q = 0; q < rule.count; q++) {
            const size_t cell = first / g->height;
            double flux[DK_MAX_MODES];
            dk_basis_at(space->dim, space->flux_degree, rule.points[q], flux, NULL);
            for (size_t i = 0; i < n; i++)
                at_point[i] = dk_dot(m, flux, columns + i * rows + first);
            dk_outer(n, n, rule.weights[q] * fmax(dk_value_at(space, cell, u + cell * space->modes, rule.points[q]), 0),
                     at_point, at_point, c);
        }
    return c;
}

/* With a tiny step the solve is the identity to 1e-7, so the change of the state is the noise. */
static void check_covariance(dk_scope *scope, const char *config, double shift)
{
    enum { PATHS = 40000 };
    const dk_problem *problem = problem_of(
        scope, "{%s, model: {particles: 1, initial: 2 + sin(5*x + 1), normalize: false}, time: {end: 1e-12, steps: 1}}",
        config);
    const dk_space *space = &problem->space;
    const dk_stepper *stepper = stepper_of(scope, problem);
    const size_t n = space->dofs;
    double *u = problem->initial, *change = new_vector(scope, n), *sampled = new_vector(scope, n * n);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        u[cell * space->modes] += shift * space->root_volume[cell];
    dk_cpu_tile tile = new_tile(scope, &stepper->host);
    for (; tile.first_path < PATHS; tile.first_path += LANES) {
        take_step(&stepper->host, u, &tile);
        for (size_t path = 0; path < LANES; path++) {
            copy_path(&tile, path, 0, n, change);
            dk_axpy(n, -1, u, change);
            dk_outer(n, n, 1e12 / PATHS, change, change, sampled);
        }
    }
    assert_true((tile.tally[DK_TALLY_LOWEST] < 0) == (shift < 0));
    dk_matrix g;
    assert_ok(scope, dk_assemble_gradient(scope, space, &g));
    /* While the density is positive, any finer rule must agree. The positive part is defined at the scheme's points. */
    const double *c =
        noise_covariance(scope, space, &g, u, DK_MAX(space->degree + 2 * space->flux_degree, 2) + (shift < 0 ? 0 : 6));
    const double floor = 1e-6 * dk_max_abs(n * n, c), sigmas = 5.5; /* for the 10,000 entries of all the cases */
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            assert_near(sampled[i * n + j], c[i * n + j],
                        sigmas * sqrt((c[i * n + i] * c[j * n + j] + c[i * n + j] * c[i * n + j]) / PATHS) + floor);
}

TEST(the_noise_has_the_right_covariance)
{
    const char *const configs[] = {
        "domain: {size: 1, cells: 4}",
        "domain: {size: 1, cells: 3}, space: {degree: 3}",
        "domain: {size: 1, cells: 2, boundary: reflecting}, space: {degree: 5}",
        "domain: {size: 1, cells: 3}, space: {method: dg-penalty-free}",
        "domain: {size: [1, 1], cells: 2, boundary: [periodic, reflecting]}, space: {degree: 2}",
        "domain: {size: [1, 1, 1], cells: 1}, space: {degree: 2}"};
    for (size_t k = 0; k < DK_COUNT(configs); k++) {
        check_covariance(scope, configs[k], 0);
        check_covariance(scope, configs[k], -2);
    }
}

/* The mass that crosses a facet from its first cell to its second: by diffusion of the new state, and by the noise. */
static double facet_flow(dk_scope *scope, const dk_problem *problem, const dk_facet *facet, const double *u,
                         const double *flux)
{
    const dk_space *space = &problem->space;
    const dk_settings *s = problem->settings;
    const dk_facet_frame frame = dk_frame_facet(&problem->space, facet);
    const double tau = s->space.penalty / dk_longest_edge(2, frame.vertices),
                 diffusion = s->species->diffusivity * s->time.dt;
    dk_rule rule;
    assert_ok(scope, dk_simplex_rule(scope, 1, 9, &rule));
    double flow = 0;
    for (size_t q = 0; q < rule.count; q++)
        for (int side = 0; side < 2; side++) {
            dk_trace trace;
            dk_trace_at(space, &frame, side, dk_facet_point(&frame, rule.points[q]), &trace);
            const double *own = u + facet->cell[side] * space->modes,
                         *own_flux = flux + 2 * space->flux_modes * facet->cell[side];
            double here = diffusion * ((side ? -tau : tau) * dk_dot(space->modes, trace.value, own) -
                                       dk_dot(space->modes, trace.normal_slope, own) / 2);
            for (size_t c = 0; c < 2; c++)
                here += sqrt(2 * diffusion / s->model.particles) * frame.normal.x[c] *
                        dk_dot(space->flux_modes, trace.flux, own_flux + c * space->flux_modes) / 2;
            flow += frame.area * rule.weights[q] * here;
        }
    return flow;
}

TEST(a_cell_changes_mass_only_through_its_facets)
{
    const char *const solvers[] = {"direct", "dense", "chebyshev"};
    for (size_t k = 0; k < DK_COUNT(solvers); k++) {
        const dk_problem *problem = problem_of(
            scope,
            "{domain: {size: [2, 1], cells: [4, 3], boundary: [periodic, reflecting]}, compute: {solver: %s},"
            "model: {particles: 100, initial: 1 + x*y}, space: {degree: 2, penalty: 40}}",
            solvers[k]);
        const dk_space *space = &problem->space;
        const dk_program *program = &stepper_of(scope, problem)->host;
        dk_cpu_tile tile = new_tile(scope, program);
        double *u = new_vector(scope, space->dofs), *flux = new_vector(scope, program->flux_rows),
               *gain = new_vector(scope, problem->mesh.cells);
        take_step(program, problem->initial, &tile);
        copy_path(&tile, 5, 0, space->dofs, u);
        copy_path(&tile, 5, program->passes[0].target, program->flux_rows, flux);
        for (const dk_facet *facet = problem->mesh.facets; facet < problem->mesh.facets + problem->mesh.facet_count;
             facet++) {
            const double flow = facet_flow(scope, problem, facet, u, flux);
            gain[facet->cell[0]] -= flow;
            gain[facet->cell[1]] += flow;
        }
        assert_true(dk_max_abs(problem->mesh.cells, gain) > 1e-3);
        for (size_t cell = 0; cell < problem->mesh.cells; cell++)
            assert_near((u[cell * space->modes] - problem->initial[cell * space->modes]) * space->root_volume[cell],
                        gain[cell], 1e-12);
    }
}

static double noise_free_error(dk_scope *scope, int dim, int cells, int degree)
{
    const char *const sizes[] = {"1", "[1, 1]", "[1, 1, 1]"}, *const waves[] = {"cos(pi*x)", "cos(pi*x)*cos(pi*y)",
                                                                                "cos(pi*x)*cos(pi*z)"};
    const dk_problem *problem =
        problem_of(scope,
                   "{domain: {size: %s, cells: %d, boundary: reflecting}, model: {initial: 2 + %s, normalize: false},"
                   "space: {degree: %d}, time: {end: 0.01, steps: %d, scheme: midpoint}}",
                   sizes[dim - 1], cells, waves[dim - 1], degree, dim == 1 ? 500 : 40);
    const dk_expr truth =
        compiled(scope, dk_format(scope, "2 + exp(-%d*pi^2*0.005)*%s", DK_MIN(dim, 2), waves[dim - 1]));
    dk_noise_free path;
    dk_rule rule;
    assert_ok(scope, dk_noise_free_path(scope, stepper_of(scope, problem), false, &path));
    assert_ok(scope, dk_simplex_rule(scope, dim, 2 * degree + 4, &rule));
    double square = 0;
    for (size_t cell = 0; cell < problem->mesh.cells; cell++) {
        const dk_cell_map map = dk_map_cell(&problem->mesh, cell);
        for (size_t q = 0; q < rule.count; q++)
            square += map.volume * rule.weights[q] *
                      pow(dk_value_at(&problem->space, cell, path.last + cell * problem->space.modes, rule.points[q]) -
                              dk_expr_at(&truth, dk_to_physical(&map, rule.points[q])),
                          2);
    }
    return sqrt(square);
}

TEST(the_noise_free_path_converges_at_order_p_plus_1)
{
    const int cases[][3] = {{1, 16, 1}, {1, 16, 2}, {1, 8, 3}, {1, 8, 4}, {1, 4, 5},
                            {2, 8, 1},  {2, 6, 2},  {2, 4, 3}, {3, 4, 1}, {3, 4, 2}};
    for (size_t k = 0; k < DK_COUNT(cases); k++) {
        const int dim = cases[k][0], cells = cases[k][1], degree = cases[k][2];
        assert_near(log2(noise_free_error(scope, dim, cells, degree) / noise_free_error(scope, dim, 2 * cells, degree)),
                    degree + 1, 0.3);
    }
}

/* The adjoint is the derivative of the step: y . (S(u + e v) - S(u - e v))/2e = S'y . v. */
TEST(walking_back_transposes_walking_forwards)
{
    const char *const variants[] = {"compute: {solver: direct}", "compute: {solver: chebyshev}",
                                    "compute: {solver: dense}", "space: {method: cg, degree: 2}"};
    for (size_t k = 0; k < DK_COUNT(variants); k++) {
        const dk_problem *problem =
            problem_of(scope,
                       "{domain: {size: [2*pi, 2*pi], cells: 3}, time: {end: 0.5, steps: 1, scheme: midpoint}, %s,"
                       "model: {initial: 2 + sin(x + 1) + 0.5*cos(y - 2) + 0.4*sin(x + y + 2), potential: sin(y), "
                       "interaction: -cos(x) - cos(x + y)}}",
                       variants[k]);
        const dk_host_step walker = dk_host_step_of(stepper_of(scope, problem));
        const size_t n = problem->space.dofs, rows = walker.program->rows;
        double *mean = new_vector(scope, walker.program->mean_width), *adjoint = new_vector(scope, rows),
               *v = new_vector(scope, n), change = 0;
        for (size_t i = 0; i < n; i++) {
            adjoint[i] = dk_scrambled(i) - 0.5;
            v[i] = dk_scrambled(n + i) - 0.5;
        }
        for (int sign = -1; sign <= 1; sign++) {
            double *state = memcpy(new_vector(scope, rows), problem->initial, n * sizeof *state);
            dk_axpy(n, sign * 1e-7, v, state);
            dk_step_forwards(&walker, state, sign ? NULL : mean);
            change += sign * dk_dot(n, adjoint, state) / 2e-7;
        }
        dk_adjoint_to_noise(&walker, adjoint, mean);
        dk_adjoint_from_noise(&walker, adjoint, mean);
        assert_near(dk_dot(n, adjoint, v), change, 1e-7);
    }
}

RUN_TESTS(CASE(the_noise_has_the_right_covariance), CASE(a_cell_changes_mass_only_through_its_facets),
          CASE(the_noise_free_path_converges_at_order_p_plus_1), CASE(walking_back_transposes_walking_forwards))
