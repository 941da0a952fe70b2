#include "diagnose/mobility.h"

/* A density may rest at the end of the range, and the scheme may overshoot that a little. */
#define MARGIN 1.01

/* The lowest and the highest densities of one species. */
typedef struct {
    dk_interval start;
    double reached[2];
    size_t cells[2];
    bool any_noise;
} extremes;

static double mobility_at(const dk_species *species, double rho)
{
    return dk_expr_at(&species->mobility, (dk_point){{rho}});
}

static extremes extremes_of(const dk_problem *problem, size_t s, const dk_noise_free *path)
{
    const dk_species *species = &problem->settings->species[s];
    extremes e = {.start = {INFINITY, -INFINITY}, .reached = {INFINITY, -INFINITY}};
    for (size_t cell = 0, at = s * problem->mesh.cells; cell < problem->mesh.cells; cell++, at++) {
        const dk_cell_history *history = &path->cells[at];
        const double rho = problem->initial[at * problem->space.modes] / problem->space.root_volume[cell];
        const double highest = fmax(history->highest, history->peak);
        e.start = dk_hull(e.start, dk_only(rho));
        e.any_noise = e.any_noise || mobility_at(species, rho) > 0 || mobility_at(species, history->lowest) > 0 ||
                      mobility_at(species, history->highest) > 0;
        e.cells[0] = history->lowest < e.reached[0] ? cell : e.cells[0];
        e.cells[1] = highest > e.reached[1] ? cell : e.cells[1];
        e.reached[0] = fmin(e.reached[0], history->lowest);
        e.reached[1] = fmax(e.reached[1], highest);
    }
    return e;
}

static void warn_of_species(dk_scope *scope, const dk_problem *problem, size_t s, const dk_noise_free *path,
                            const char *prefix)
{
    const dk_settings *settings = problem->settings;
    const dk_species *species = &settings->species[s];
    const char *key = dk_species_key(scope, settings, s, "mobility");
    const double held = problem->populations[s].reservoirs.highest;
    if (mobility_at(species, held / MARGIN) < 0 && held > 0) {
        dk_tell(scope, DKDG_WARNING,
                "%sa reservoir has the density %.3g, where %s is negative, so there is no noise beside it", prefix,
                held, key);
        return;
    }
    const extremes e = extremes_of(problem, s, path);
    const bool forced = dk_has_flow(species) || dk_has_interaction(settings);
    for (int high = 1; high >= 0 && e.any_noise; high--) {
        const double from = high ? e.start.high : e.start.low, rho = forced ? e.reached[high] : from;
        const double inwards = high ? 1 / MARGIN : MARGIN, mobility = mobility_at(species, rho * inwards),
                     at_first = mobility_at(species, from * inwards);
        if (!(rho > 1e-3 * fmax(e.start.high, held)) || (high ? mobility > 0 : mobility >= 0))
            continue;
        const dk_patch cell = dk_cell_patch(&problem->mesh, e.cells[high]);
        if (high && from > 0 ? at_first > 0 : at_first >= 0)
            dk_tell(scope, DKDG_WARNING,
                    "%sthe force drives the density to %.3g at %s, past the range in which %s is positive. %s", prefix,
                    rho, dk_place_text(scope, &problem->mesh, dk_patch_centre(&cell)), key,
                    dk_carries_mobility(settings, species)
                        ? "The mesh does not resolve the front there; use more cells"
                        : "Forces carry rho, and only the noise knows of the mobility, so nothing holds the density "
                          "inside. Use model.transport: mobility, or weaken the force");
        else if (!(at_first >= 0))
            dk_tell(scope, DKDG_WARNING,
                    "%s%s reaches %.3g, where %s is negative, so there is no noise there; does the model need "
                    "normalize: false?",
                    prefix, dk_species_key(scope, settings, s, "initial"), from, key);
    }
}

void dk_warn_of_mobility(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix)
{
    for (size_t s = 0; s < problem->species; s++)
        if (dk_has_mobility(&problem->settings->species[s]))
            warn_of_species(scope, problem, s, path, prefix);
}
