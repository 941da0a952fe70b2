#include "step/spectrum.h"

#include "base/dense.h"
#include "base/parallel.h"

#include <string.h>

enum { HIGHEST_RULE = 2 * DK_MAX_GAUSS - 4 };

typedef struct {
    const dk_problem *problem;
    dk_rule rule;
    double *basis;  /* [point][mode] */
    size_t width;   /* twice the waves, rounded up to whole strips */
    size_t *cells;  /* those that are wanted, or NULL for all */
    double *phases; /* [worker][width] */
    double *values; /* [cell][mode][width] */
} integrals;

static void integrate_cell(void *context, size_t item, size_t worker)
{
    const integrals *w = context;
    const dk_space *space = &w->problem->space;
    const size_t cell = w->cells ? w->cells[item] : item;
    const dk_patch patch = dk_cell_patch(space->mesh, cell);
    double *phases = w->phases + worker * w->width;
    for (size_t q = 0; q < w->rule.count; q++) {
        memset(phases, 0, w->width * sizeof *phases);
        dk_add_waves(&w->problem->waves, dk_patch_at(&patch, w->rule.points[q]),
                     w->rule.weights[q] * space->root_volume[cell], phases);
        dk_outer(space->modes, w->width, 1, w->basis + q * space->modes, phases,
                 w->values + item * space->modes * w->width);
    }
}

/* The rule follows the most that any wave turns across a cell. */
static dkdg_status integrate_modes(dk_scope *work, size_t cells, integrals *w)
{
    const dk_problem *problem = w->problem;
    const dk_waves *waves = &problem->waves;
    double turn = 0;
    for (size_t item = 0; item < cells; item++) {
        const dk_patch patch = dk_cell_patch(&problem->mesh, w->cells ? w->cells[item] : item);
        dk_edge edges[6];
        for (int k = dk_patch_edges(&patch, edges); k-- > 0;) {
            const dk_point edge = dk_edge_vector(&patch, edges[k]),
                           size = {{fabs(edge.x[0]), fabs(edge.x[1]), fabs(edge.x[2])}};
            turn = fmax(turn, (double)waves->modes * dk_point_dot(size, waves->unit));
        }
    }
    const double degree = problem->space.degree + 3 + 0.5 * turn + 3.5 * cbrt(turn);
    if (degree > HIGHEST_RULE)
        return dk_settings_fail(work, problem->settings, "output.spectrum.modes",
                                "the shortest of these waves repeats %.0f times within a cell, far past what the mesh "
                                "carries; lower it, or use more cells",
                                turn / (2 * M_PI));
    const size_t threads = DK_MIN(problem->threads, cells);
    DK_TRY(dk_simplex_rule(work, waves->dim, (int)degree, &w->rule));
    DK_TRY(dk_basis_table(work, waves->dim, problem->space.degree, w->rule.count, w->rule.points, &w->basis));
    DK_NEW(work, w->phases, threads * w->width);
    DK_NEW(work, w->values, cells * problem->space.modes * w->width);
    return dk_parallel_polled(work, threads, cells, integrate_cell, w);
}

static dkdg_status build_dense(dk_scope *scope, dk_scope *work, const dk_problem *problem, dk_strips *strips)
{
    enum { HEIGHT = 6 };
    const size_t dofs = problem->space.dofs;
    integrals w = {problem, .width = dk_round_up(2 * problem->waves.count, HEIGHT)};
    const double bytes = 17.0 * (double)w.width * (double)dofs;
    if (bytes > (double)dk_scope_limit(scope) / 2)
        return dk_settings_fail(scope, problem->settings, "output.spectrum.modes",
                                "off the built-in boxes each wave has a weight for every unknown, and these would take "
                                "%.3g GB; lower it",
                                bytes / 1e9);
    DK_TRY(integrate_modes(work, problem->mesh.cells, &w));
    dk_strip_builder rows;
    DK_TRY(dk_strips_begin(scope, HEIGHT, w.width / HEIGHT, &rows));
    for (size_t top = 0; top < w.width; top += HEIGHT, dk_strips_next(&rows)) {
        for (size_t dof = 0; dof < dofs; dof++)
            DK_TRY(dk_strips_add(&rows, dof, w.values + dof * w.width + top, 0));
        DK_TRY(dk_poll(scope));
    }
    *strips = dk_strips_view(&rows);
    return DKDG_OK;
}

/* Two channels with the coefficients u and v make (u - iv) Z(k)/2 + (u + iv) conj Z(-k)/2. */
static dkdg_status add_wave(const integrals *w, const dk_transform *t, size_t wave, dk_strip_builder *rows)
{
    static const double none[2] = {0, 0};
    const dk_fourier *f = &t->tables;
    long numbers[3];
    dk_wave_numbers(&w->problem->waves, wave, numbers);
    for (long sign = 1; sign >= -1; sign -= 2) {
        size_t index[3];
        for (int axis = 0; axis < 3; axis++)
            index[axis] =
                (size_t)(sign * numbers[axis] % (long)t->length[axis] + (long)t->length[axis]) % t->length[axis];
        for (size_t channel = 0; channel < f->channels; channel += 2) {
            const double *u = w->values + channel * w->width + 2 * wave,
                         *v = channel + 1 < f->channels ? u + w->width : none;
            const double s = (double)sign, re = (u[0] + s * v[1]) / 2, im = (u[1] - s * v[0]) / 2;
            const size_t row = dk_wave_row(f, index) + channel / 2 * f->channel_stride;
            DK_TRY(dk_strips_add(rows, row, (double[]){re, im}, 0));
            DK_TRY(dk_strips_add(rows, row + 1, (double[]){-s * im, s * re}, 0));
        }
    }
    dk_strips_next(rows);
    return DKDG_OK;
}

static dkdg_status build_on_lattice(dk_scope *scope, dk_scope *work, const dk_problem *problem, dk_transform *t,
                                    dk_strips *strips)
{
    const dk_lattice *lattice = &problem->lattice;
    size_t cells[6];
    integrals w = {problem, .width = 2 * problem->waves.count, .cells = cells};
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        if (lattice->place[cell] < lattice->parts)
            cells[lattice->place[cell]] = cell;
    DK_TRY(integrate_modes(work, lattice->parts, &w));
    DK_TRY(dk_transform_create(scope, lattice, problem->space.modes, lattice->sites, t));
    dk_strip_builder rows;
    DK_TRY(dk_strips_begin(scope, 2, problem->waves.count, &rows));
    for (size_t wave = 0; wave < problem->waves.count; wave++)
        DK_TRY(add_wave(&w, t, wave, &rows));
    *strips = dk_strips_view(&rows);
    return DKDG_OK;
}

dkdg_status dk_spectrum_schedule(dk_scope *scope, const dk_problem *problem, dk_spectrum_passes *spectrum)
{
    const dk_pass_role role = DK_ROLE_SPECTRUM;
    bool on_lattice = problem->lattice.place;
    for (int axis = 0; axis < problem->mesh.dim; axis++)
        on_lattice = on_lattice && dk_largest_prime_factor(problem->lattice.sites[axis]) <= DK_LARGEST_RADIX;
    DK_SCOPE(work, scope);
    dk_strips weights;
    dk_schedule *schedule = &spectrum->schedule;
    dk_transform *transform = NULL;
    *schedule = (dk_schedule){.scope = scope, .rows = problem->dofs};
    if (on_lattice)
        DK_NEW(scope, transform, 1);
    DK_TRY(on_lattice ? build_on_lattice(scope, work, problem, transform, &weights)
                      : build_dense(scope, work, problem, &weights));
    dk_scope_close(work);
    const size_t grid = dk_schedule_rows(schedule, on_lattice ? transform->tables.rows : 0),
                 each = weights.strips * (size_t)weights.height, count = problem->waves.count;
    spectrum->width = problem->species * each;
    spectrum->first_row = dk_schedule_rows(schedule, spectrum->width);
    for (size_t s = 0; s < problem->species; s++) {
        const size_t density = s * problem->space.dofs;
        if (on_lattice)
            dk_schedule_add(schedule, dk_fourier_of(role, &transform->tables, density, grid));
        dk_schedule_add(schedule,
                        dk_product_of(role, spectrum->first_row + s * each, 1, &weights, on_lattice ? grid : density));
    }
    spectrum->transforms = schedule->count;
    for (size_t a = 0, pair = 0; a < problem->species; a++)
        for (size_t b = a; b < problem->species; b++, pair++)
            dk_schedule_add(schedule,
                            (dk_pass){.kind = DK_PASS_POWER,
                                      .role = role,
                                      .count = count,
                                      .target = pair * count,
                                      .source = {spectrum->first_row + a * each, spectrum->first_row + b * each},
                                      .mean = a * each,
                                      .weights = b * each});
    return dk_scope_status(scope);
}
