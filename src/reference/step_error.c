#include "reference/step_error.h"

#include "base/parallel.h"
#include "config/monomial.h"

#include <stdatomic.h>

enum { FIRST_PATHS = 256, MOST_PATHS = 16384, MOST_SUBSTEPS = 1024 };
/* For a bias and its standard error together, as a share of one path's spread. */
#define GOAL 3e-3

typedef struct {
    dk_scope *scope;
    dk_particle_system systems[2]; /* with the step in question, and with the better one */
    dk_swarm *swarms;              /* [worker] */
    size_t observables, first, paths;
    double *values; /* [path][system][observable] */
    double *means;  /* [system][observable] */
    atomic_bool stopped;
} pilot;

static bool helper_keeps_going(void *context, double fraction)
{
    (void)fraction;
    return !atomic_load(&((pilot *)context)->stopped);
}

static bool caller_keeps_going(void *context, double fraction)
{
    pilot *p = context;
    if (dk_poll(p->scope) != DKDG_OK)
        atomic_store(&p->stopped, true);
    return helper_keeps_going(context, fraction);
}

static void simulate(void *context, size_t item, size_t worker)
{
    pilot *p = context;
    const size_t path = p->first + item;
    for (size_t s = 0; s < 2 && !atomic_load(&p->stopped); s++) {
        const dk_particle_output output = {p->values + (2 * path + s) * p->observables,
                                           NULL,
                                           1,
                                           worker ? helper_keeps_going : caller_keeps_going,
                                           p,
                                           NULL,
                                           NULL};
        dk_simulate_particles(&p->systems[s], &p->swarms[worker], DK_PILOT_PATH + 1 + path, &output);
    }
}

/* One path's value of a moment, scaled as the whole system's fluctuations are. */
static double moment_on(const pilot *p, size_t path, size_t s, const dk_moment *moment)
{
    double sum = 0;
    DK_EACH_TERM (term, moment) {
        double product = term->coefficient;
        for (dk_monomial rest = term->monomial; rest; rest >>= 8) {
            const size_t at = s * p->observables + dk_monomial_factor(rest, 0);
            product *= (p->values[2 * path * p->observables + at] - p->means[at]) / sqrt(p->systems[0].weight);
        }
        sum += product;
    }
    return sum;
}

static dk_step_bias compare(const pilot *p, const dk_moment *moment)
{
    double sums[2] = {0, 0}, squares[2] = {0, 0};
    const double count = (double)p->paths;
    for (size_t path = 0; path < p->paths; path++) {
        const double better = moment_on(p, path, 1, moment),
                     terms[2] = {moment_on(p, path, 0, moment) - better, better};
        for (int k = 0; k < 2; k++) {
            sums[k] += terms[k] / count;
            squares[k] += terms[k] * terms[k] / count;
        }
    }
    return (dk_step_bias){sums[0], sqrt(fmax(squares[0] - sums[0] * sums[0], 0) / count),
                          sqrt(fmax(squares[1] - sums[1] * sums[1], 0))};
}

static void take_stock(const pilot *p, dk_step_bias *biases)
{
    const dk_problem *problem = p->systems[0].problem;
    const double few = (double)p->systems[0].count, weight = p->systems[0].weight;
    for (size_t at = 0; at < 2 * p->observables; at++) {
        p->means[at] = 0;
        for (size_t path = 0; path < p->paths; path++)
            p->means[at] += p->values[2 * path * p->observables + at] / (double)p->paths;
    }
    for (size_t m = 0; m < p->observables; m++) {
        const dk_step_bias b = compare(p, &(dk_moment){NULL, 1, &(dk_moment_term){dk_monomial_times(0, m), 1}});
        biases[m] = (dk_step_bias){p->means[m] - p->means[p->observables + m], b.uncertainty * sqrt(weight),
                                   b.spread * sqrt(weight * few)};
    }
    for (size_t k = 0; k < problem->settings->moment_count; k++) {
        const dk_moment *moment = &problem->settings->moments[k];
        dk_step_bias *b = &biases[p->observables + k];
        *b = compare(p, moment);
        /* Odd moments fall as the root of the number of particles. */
        const double fewer =
            moment->term_count == 1 && dk_moment_order(moment) % 2 ? sqrt(few / dk_particle_count(problem)) : 1;
        b->bias *= fewer;
        b->uncertainty *= fewer;
    }
}

/* The worst moment's bias, moved by so many of its standard errors, together with a share of that error. */
static double worst_bias(const pilot *p, const dk_step_bias *biases, double sigmas, double share)
{
    double worst = 0;
    for (size_t k = 0; k < p->systems[0].problem->settings->moment_count; k++) {
        const dk_step_bias *b = &biases[p->observables + k];
        if (b->spread != 0)
            worst = fmax(worst,
                         hypot(fmax(fabs(b->bias) + sigmas * b->uncertainty, 0), share * b->uncertainty) / b->spread);
    }
    return worst;
}

/* Adds paths until it is clear that the step meets the goal, or that it will not be `accepted`, or there are enough. */
static dkdg_status measure(pilot *p, size_t most, double accepted, dk_step_bias *biases)
{
    for (p->first = 0, p->paths = FIRST_PATHS;; p->first = p->paths, p->paths *= 2) {
        dk_parallel_for(p->systems[0].problem->threads, p->paths - p->first, simulate, p);
        if (atomic_load(&p->stopped))
            return DKDG_INTERRUPTED;
        take_stock(p, biases);
        if (2 * p->paths > most || worst_bias(p, biases, 1, 1) <= GOAL ||
            worst_bias(p, biases, -3, sqrt((double)p->paths / (double)most)) > accepted)
            return DKDG_OK;
    }
}

dkdg_status dk_measure_step_bias(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool choose,
                                 size_t wanted, size_t *substeps, dk_step_bias *biases)
{
    const dk_settings *settings = problem->settings;
    DK_SCOPE(work, scope);
    pilot p = {.scope = work, .observables = settings->observable_count};
    dk_particle_system whole;
    dk_progress_phase(scope, "measuring the particles' time step");
    DK_TRY(dk_particle_system_create(work, problem, stream, false, &whole));
    /* Independent particles need only sample the places where they start; interacting ones must make up the force. */
    const size_t few = DK_MIN(whole.count, problem->species * (dk_interacts(problem) ? 128 : 32));
    DK_TRY(dk_particle_system_thin(work, &whole, few, &p.systems[0]));
    p.systems[0].brownian_steps = 2;
    p.systems[1] = p.systems[0];
    p.systems[1].brownian_steps = 1;
    p.systems[1].substeps = 1;
    DK_NEW(work, p.values, (size_t)MOST_PATHS * 2 * p.observables);
    DK_NEW(work, p.means, 2 * p.observables);
    DK_NEW(work, p.swarms, problem->threads);
    for (size_t worker = 0; worker < problem->threads; worker++)
        DK_TRY(dk_swarm_create(work, &p.systems[1], &p.swarms[worker]));
    for (;; *substeps = *substeps ? 2 * *substeps : 1) {
        p.systems[0].substeps = *substeps;
        p.systems[1].substeps = 2 * DK_MAX(*substeps, 1);
        /* Many more steps than were asked for are taken only to mend a gross error. */
        const size_t steps = *substeps * settings->time.steps;
        const double accepted = !choose || *substeps == MOST_SUBSTEPS || steps > 20000 ? INFINITY
                                : steps > 256                                          ? 10 * GOAL
                                                                                       : GOAL;
        /* A few percent of a usual ensemble's work, or a few seconds if that is more. */
        const size_t affordable = DK_MAX(256 * whole.count, (dk_sums_pairs(problem) ? 2000000 : 32000000) /
                                                                (settings->time.steps * p.systems[1].substeps)) /
                                  few;
        DK_TRY(measure(&p, DK_MIN(DK_MIN(affordable, (size_t)MOST_PATHS), wanted), accepted, biases));
        if (!(worst_bias(&p, biases, 0, 1) > accepted))
            break;
    }
    dk_scope_close(work);
    return DKDG_OK;
}
