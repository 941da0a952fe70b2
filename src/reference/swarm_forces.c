#include "reference/swarm_forces.h"

#include "base/dense.h"

#include <string.h>

/* An expression; or, without one, a low-rank interaction's source number r. */
typedef struct {
    const dk_expr *f;
    const dk_low_rank *kernel;
    size_t r;
} summand;

static double sum_over(const dk_journey *j, size_t species, const dk_point *points, summand term)
{
    const size_t last = j->swarm->first[species + 1];
    double total = 0;
    for (size_t first = j->swarm->first[species]; first < last; first += DK_PARTICLE_BATCH) {
        const size_t n = DK_MIN(last - first, (size_t)DK_PARTICLE_BATCH);
        double values[DK_PARTICLE_BATCH], sum = 0;
        if (term.f)
            dk_expr_evaluate(term.f, n, points + first, values);
        else
            dk_raw_source(term.kernel, term.r, n, points + first, values);
        for (size_t i = 0; i < n; i++)
            sum += dk_is_alive(j->swarm, first + i) ? values[i] : 0;
        total += sum;
    }
    return total * j->system->herds[species].weight;
}

double dk_sum_over_herd(const dk_journey *j, size_t species, const dk_expr *f)
{
    return sum_over(j, species, j->swarm->points, (summand){.f = f});
}

static dk_point sum_neighbours(const dk_journey *j, size_t species, const dk_point *points, dk_point own)
{
    const dk_problem *problem = j->system->problem;
    dk_point sum = {{0}};
    for (size_t other = 0; other < problem->species; other++) {
        const size_t felt = problem->settings->species[species].feels[other];
        if (felt && problem->interactions[felt - 1].in_pairs)
            sum = dk_point_add(sum, j->system->herds[other].weight,
                               dk_pair_gradient(&problem->mesh, &problem->interactions[felt - 1],
                                                &j->swarm->lists[other], points + j->swarm->first[other], own));
    }
    return sum;
}

static bool sum_pairs(const dk_journey *j, const dk_point *points)
{
    const dk_problem *problem = j->system->problem;
    dk_swarm *swarm = j->swarm;
    for (size_t s = 0; s < problem->species; s++)
        dk_sort_particles(&problem->mesh, swarm->first[s + 1] - swarm->first[s], points + swarm->first[s],
                          swarm->lives ? swarm->lives + swarm->first[s] : NULL, &swarm->lists[s]);
    for (size_t s = 0; s < problem->species; s++)
        for (size_t i = swarm->first[s]; i < swarm->first[s + 1]; i++) {
            if (i % 64 == 63 && !dk_keeps_going(j))
                return false;
            if (dk_is_alive(swarm, i))
                swarm->uphill[i] = sum_neighbours(j, s, points, points[i]);
        }
    return true;
}

/* Pair potential k's terms begin at `at`, in each species' row of them. */
static bool sum_terms(const dk_journey *j, size_t k, size_t at, const dk_point *points)
{
    const dk_problem *problem = j->system->problem;
    const dk_low_rank *kernel = &problem->interactions[k].low_rank;
    const size_t width = dk_total_rank(problem);
    unsigned summed = 0;
    for (size_t s = 0; s < problem->species; s++) {
        const unsigned felt = dk_felt_species(&problem->settings->species[s], k);
        double *coefficients = j->swarm->coefficients + s * width + at;
        memset(coefficients, 0, kernel->rank * sizeof *coefficients);
        for (size_t other = 0; other < problem->species; other++) {
            double *sources = j->swarm->sources + other * width + at;
            for (size_t r = 0; r < kernel->rank && (felt & ~summed) >> other & 1; r++) {
                if (j->system->count > DK_LONG_LOOP && !dk_keeps_going(j))
                    return false;
                sources[r] = sum_over(j, other, points, (summand){NULL, kernel, r});
            }
            if (felt >> other & 1)
                dk_axpy(kernel->rank, 1, sources, coefficients);
        }
        summed |= felt;
        dk_reduce_sources(kernel, 1, coefficients);
        dk_expand_coefficients(kernel, coefficients);
    }
    return true;
}

bool dk_gather_sources(const dk_journey *j, const dk_point *points)
{
    const dk_problem *problem = j->system->problem;
    for (size_t k = 0, at = 0; k < problem->settings->kernel_count; at += problem->interactions[k++].low_rank.rank)
        if (problem->interactions[k].low_rank.rank && !sum_terms(j, k, at, points))
            return false;
    return !j->swarm->uphill || sum_pairs(j, points);
}

void dk_find_uphill(const dk_journey *j, size_t species, int axis, size_t first, size_t n, const dk_point *points,
                    double *uphill)
{
    const dk_problem *problem = j->system->problem;
    const dk_species *own = &problem->settings->species[species];
    const double *coefficients = j->swarm->coefficients + species * dk_total_rank(problem);
    double term[DK_PARTICLE_BATCH];
    points += first;
    memset(uphill, 0, n * sizeof *uphill);
    if (own->potential.variables >> axis & 1)
        dk_expr_derivative(&own->potential, axis, n, points, uphill);
    if (!dk_is_zero(&own->drift[axis])) {
        dk_expr_evaluate(&own->drift[axis], n, points, term);
        dk_axpy(n, -1, term, uphill);
    }
    for (size_t i = 0; i < n && j->swarm->uphill; i++)
        uphill[i] += j->swarm->uphill[first + i].x[axis];
    for (size_t k = 0; k < problem->settings->kernel_count; k++) {
        const dk_low_rank *kernel = &problem->interactions[k].low_rank;
        for (size_t r = 0; r < kernel->rank && dk_felt_species(own, k); r++) {
            dk_raw_field(kernel, r, axis, n, points, term);
            dk_axpy(n, coefficients[r], term, uphill);
        }
        coefficients += kernel->rank;
    }
}
