#include "sweeps/coupled_history.h"

#include <math.h>
#include <string.h>

struct dk_coupled_history {
    dk_scope *scope;
    const dk_coupling *coupling;
    dk_history *fine, *coarse;
    dk_background woven; /* the window that the arrays hold */
    double *mean, *weights, *factor;
};

/* The sides' own windows take as much again. */
size_t dk_coupled_window(const dk_coupling *c)
{
    const double values = c->fine->problem->settings->compute.history_megabytes * 1e6 / sizeof(double) / 4;
    return DK_MAX(DK_MIN((size_t)values / (c->program.mean_width + c->program.weight_width), c->coarse->steps), 1);
}

/* Copies so many values from row `row` of them, and returns the place after. */
static double *put(double *to, const void *from, size_t row, size_t count)
{
    return count ? (double *)memcpy(to, (const double *)from + row * count, count * sizeof *to) + count : to;
}

static dkdg_status weave_opening(dk_coupled_history *h, const dk_background *fine, const dk_background *coarse)
{
    const dk_coupling *c = h->coupling;
    const dk_program *own[2] = {&c->fine->host, &c->coarse->host};
    const dk_noise *tables = c->start.tables;
    double *mean, *weights, *densities, *factor;
    DK_NEW(h->scope, mean, c->program.opening.mean_width);
    DK_NEW(h->scope, weights, c->program.opening.weight_width);
    h->woven.opening_mean = mean;
    h->woven.opening_weights = weights;
    put(put(mean, fine->opening_mean, 0, own[0]->opening.mean_width), coarse->opening_mean, 0,
        own[1]->opening.mean_width);
    if (!tables)
        return DKDG_OK;
    DK_NEW(h->scope, densities, tables->cells * (size_t)tables->shape.points);
    DK_NEW(h->scope, factor, dk_factor_size(tables));
    for (size_t cell = 0; cell < tables->cells; cell++)
        dk_cell_densities(tables, c->fine->initial, cell, densities + cell * (size_t)tables->shape.points);
    weights = put(weights, fine->opening_weights, 0, own[0]->observables * own[0]->dofs);
    dk_coarsening_weights(c, &c->start, densities, 1, factor, weights);
    put(weights + c->start.width, coarse->opening_weights, 0, own[1]->observables * own[1]->dofs);
    return DKDG_OK;
}

static dkdg_status weave(dk_coupled_history *h, size_t step)
{
    const dk_coupling *c = h->coupling;
    const dk_program *own[2] = {&c->fine->host, &c->coarse->host};
    const size_t refinement = c->program.refinement, densities = own[0]->passes[c->fine->noise_pass].mean;
    dk_background fine, coarse;
    h->woven.count = 0;
    DK_TRY(dk_history_background(h->fine, step * refinement, &fine));
    DK_TRY(dk_history_background(h->coarse, step, &coarse));
    double *mean = h->mean, *weights = h->weights;
    for (size_t k = 0; k < coarse.count; k++) {
        for (size_t row = k * refinement; row < (k + 1) * refinement; row++) {
            const double *noise_free = mean + densities;
            mean = put(mean, fine.mean, row, own[0]->mean_width);
            weights = put(weights, fine.weights, row, own[0]->observables * own[0]->flux_rows);
            dk_coarsening_weights(c, &c->noise, noise_free, 1 / sqrt((double)refinement), h->factor, weights);
            weights += c->noise.width;
            DK_TRY(dk_poll(h->scope));
        }
        mean = put(mean, coarse.mean, k, own[1]->mean_width);
        weights = put(weights, coarse.weights, k, own[1]->observables * own[1]->flux_rows);
    }
    h->woven.first = coarse.first;
    h->woven.count = coarse.count;
    return h->woven.opening_mean ? DKDG_OK : weave_opening(h, &fine, &coarse);
}

dkdg_status dk_coupled_history_create(dk_scope *scope, const dk_coupling *c, size_t window, double *covariance,
                                      dk_coupled_history **history)
{
    const size_t controls = c->fine->host.observables;
    dk_coupled_history *h;
    DK_NEW(scope, h, 1);
    *h = (dk_coupled_history){.scope = scope, .coupling = c};
    DK_TRY(dk_history_create(scope, c->fine, controls, window * c->program.refinement, covariance, NULL, &h->fine));
    DK_TRY(dk_history_create(scope, c->coarse, controls, window, NULL, NULL, &h->coarse));
    DK_NEW(scope, h->mean, window * c->program.mean_width);
    DK_NEW(scope, h->weights, window * c->program.weight_width);
    DK_NEW(scope, h->factor, dk_factor_size(c->noise.tables));
    h->woven = (dk_background){.mean = h->mean, .weights = h->weights};
    *history = h;
    return DKDG_OK;
}

dkdg_status dk_coupled_background(dk_coupled_history *h, size_t step, dk_background *background)
{
    if (step < h->woven.first || step >= h->woven.first + h->woven.count)
        DK_TRY(weave(h, step));
    *background = h->woven;
    return DKDG_OK;
}
