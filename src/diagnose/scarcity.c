#include "diagnose/scarcity.h"

#include "base/dense.h"
#include "sweeps/history.h"

/* Zero is then six standard deviations below the density. */
#define PLENTY_PER_UNKNOWN 36

typedef struct {
    double whole, few, negative;
} variance;

typedef struct {
    const dk_stepper *stepper;
    variance *variances; /* [observable] */
} ledger;

static double mobility_at(const dk_species *species, double rho)
{
    return dk_has_mobility(species) ? dk_expr_at(&species->mobility, (dk_point){{rho}}) : rho;
}

/* The mean of the negative part of a Gaussian about rho, over rho; at most 1, since the noise dies with the density. */
static double negative_share(double rho, double spread)
{
    const double z = rho / spread;
    return z < 6 ? fmin(exp(-z * z / 2) / (z * sqrt(2 * M_PI)) - erfc(z * M_SQRT1_2) / 2, 1) : 0;
}

static void see_step(void *context, const double *densities, const double *sensitivities)
{
    const ledger *l = context;
    const dk_problem *problem = l->stepper->problem;
    const dk_program *program = &l->stepper->host;
    const size_t points = (size_t)program->noise.shape.points, m = problem->space.flux_modes,
                 dim = (size_t)problem->mesh.dim;
    for (size_t cell = 0; cell < problem->cells; cell++) {
        const dk_species *species = &problem->settings->species[dk_species_at(problem, cell)];
        const double root_volume = dk_root_volume(problem, cell);
        const double per_unknown =
            problem->settings->model.particles * root_volume * root_volume / (double)problem->space.modes;
        for (size_t q = 0; q < points; q++) {
            const double rho = densities[cell * points + q], mobility = fmax(mobility_at(species, rho), 0);
            const double few =
                rho > 0 && mobility > 0 ? mobility * negative_share(rho, sqrt(mobility / per_unknown)) : 0;
            const double negative = rho < 0 ? fmax(mobility_at(species, -rho), 0) : 0;
            for (size_t k = 0; k < program->observables; k++) {
                double square = 0;
                for (size_t c = 0; c < dim; c++) {
                    const double g = dk_dot(m, l->stepper->rule.basis + q * m,
                                            sensitivities + k * program->flux_rows + (cell * dim + c) * m);
                    square += l->stepper->rule.weights[q] * g * g;
                }
                l->variances[k].whole += square * mobility;
                l->variances[k].few += square * few;
                l->variances[k].negative += square * negative;
            }
        }
    }
}

dkdg_status dk_measure_scarcity(dk_scope *scope, const dk_stepper *stepper, const dk_noise_free *path,
                                dk_scarcity *scarcity)
{
    const dk_problem *problem = stepper->problem;
    const size_t count = problem->settings->observable_count;
    *scarcity = (dk_scarcity){.few = 0};
    if (!count ||
        (path->fewest_particles > PLENTY_PER_UNKNOWN * (double)problem->space.modes && path->lowest_density >= 0))
        return DKDG_OK;
    DK_SCOPE(work, scope);
    ledger l = {.stepper = stepper};
    dk_history *history;
    DK_NEW(work, l.variances, count);
    dk_progress_phase(scope, "weighing the emptiest cells");
    DK_TRY(dk_history_create(work, stepper, count, dk_short_window(stepper, count), NULL,
                             &(dk_step_watcher){see_step, &l}, &history));
    for (size_t k = 0; k < count; k++) {
        const variance *v = &l.variances[k];
        const double whole = problem->spreads[k] > 0 ? v->whole + v->negative : INFINITY;
        scarcity->few_observable = v->few / whole > scarcity->few ? k : scarcity->few_observable;
        scarcity->negative_observable = v->negative / whole > scarcity->negative ? k : scarcity->negative_observable;
        scarcity->few = fmax(scarcity->few, v->few / whole);
        scarcity->negative = fmax(scarcity->negative, v->negative / whole);
    }
    dk_scope_close(work);
    return DKDG_OK;
}

static const char *share_text(dk_scope *scope, double share)
{
    return share < 0.2 ? dk_format(scope, "by roughly %.2g%%", 100 * share) : "by a large part, or many times over";
}

bool dk_warn_of_scarcity(dk_scope *scope, const dk_problem *problem, const dk_scarcity *scarcity, bool explained,
                         const char *prefix)
{
    const dk_settings *settings = problem->settings;
    const double sampled =
        settings->ensemble.estimator == DK_MONTE_CARLO ? fmin(sqrt(0.5 / (double)settings->ensemble.paths), 0.02) : 0;
    const double noticed = fmax(1e-3, sampled);
    const bool negative = scarcity->negative > noticed,
               few = scarcity->few > noticed && !(negative && scarcity->few < scarcity->negative);
    const char *doubt = dk_runs_paths(settings)
                            ? ""
                            : dk_format(scope, "; %s ignores that, so its values are doubtful as the scheme's own",
                                        dk_estimator_names[settings->ensemble.estimator]);
    if (few && settings->space.positivity)
        dk_tell(
            scope, DKDG_WARNING,
            "%scells that %s feels hold few particles. The limiter acts there, which biases its mean and its moments. "
            "Use more particles or fewer cells",
            prefix, settings->observables[scarcity->few_observable].name);
    else if (few)
        dk_tell(scope, DKDG_WARNING,
                "%scells that %s feels hold few particles. Paths go negative there, which raises its variance %s%s. "
                "Use more particles or fewer cells",
                prefix, settings->observables[scarcity->few_observable].name, share_text(scope, scarcity->few), doubt);
    if (negative && !explained)
        dk_tell(scope, DKDG_WARNING,
                "%sthe mean density goes negative where %s feels it, because the mesh%s does not resolve %s. On paths "
                "that raises its variance %s%s. Use more cells%s",
                prefix, settings->observables[scarcity->negative_observable].name,
                settings->time.scheme == DK_MIDPOINT ? " or the step" : "",
                dk_has_forces(settings) || dk_any_species(settings, dk_is_open) ? "the density's steep parts"
                                                                                : "model.initial",
                share_text(scope, scarcity->negative), doubt, settings->time.scheme == DK_MIDPOINT ? " and steps" : "");
    return few || negative;
}
