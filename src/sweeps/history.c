#include "sweeps/history.h"

#include "base/dense.h"
#include "kernels/scratch.h"

#include <string.h>

struct dk_history {
    dk_scope *scope;
    dk_host_step host;
    const dk_step_watcher *watcher; /* during the first sweep */
    size_t controls, window, windows;
    size_t loaded;           /* the window that the buffers hold, or SIZE_MAX */
    double *mean, *weights;  /* one window */
    double *opening_weights; /* [control][dof], for a random start */
    double *rows, *adjoints, *block;
    size_t position; /* the window at whose start `rows` stands */

    /* Every `spacing` windows: the state at the window's start, then each adjoint at the end of that group. */
    size_t spacing;
    double *saved;
};

static size_t budget(const dk_stepper *stepper)
{
    return (size_t)(stepper->problem->settings->compute.history_megabytes * 1e6 / sizeof(double) / 2);
}

size_t dk_history_window(const dk_stepper *stepper, size_t controls)
{
    const size_t width = stepper->host.mean_width + controls * stepper->host.flux_rows;
    return DK_MAX(DK_MIN(budget(stepper) / width, stepper->steps), 1);
}

size_t dk_short_window(const dk_stepper *stepper, size_t controls)
{
    return DK_MIN(dk_history_window(stepper, controls), 1 + (size_t)sqrt((double)stepper->steps));
}

static size_t window_end(const dk_history *h, size_t index)
{
    return DK_MIN((index + 1) * h->window, h->host.stepper->steps);
}

static double *saved_vector(const dk_history *h, size_t index, size_t slot)
{
    return h->saved + (index / h->spacing * (1 + h->controls) + slot) * h->host.program->dofs;
}

/* Fills the window's rows of the noise-free path, going on from where it stands if that is on the way. */
static dkdg_status step_through_window(dk_history *h, size_t index)
{
    const dk_program *program = h->host.program;
    if (h->position > index) {
        h->position = index - index % h->spacing;
        memcpy(h->rows, saved_vector(h, index, 0), program->dofs * sizeof *h->rows);
    }
    for (; h->position <= index; h->position++) {
        if (h->position % h->spacing == 0)
            memcpy(saved_vector(h, h->position, 0), h->rows, program->dofs * sizeof *h->rows);
        for (size_t k = 0; h->position * h->window + k < window_end(h, h->position); k++) {
            dk_step_forwards(&h->host, h->rows, h->position == index ? h->mean + k * program->mean_width : NULL);
            DK_TRY(dk_poll_step(h->scope, &h->host, 0));
        }
    }
    return DKDG_OK;
}

/* In place: sensitivities to the flux become weights of the normals. */
static void weigh(const dk_history *h, const double *densities, double *weights)
{
    const dk_noise *noise = &h->host.program->noise;
    const size_t in_cell = dk_cell_fluxes(noise->shape);
    const double root_particles = sqrt(h->host.stepper->problem->settings->model.particles);
    for (size_t cell = 0; cell < noise->cells; cell++) {
        dk_cell_factor(noise, cell, densities + cell * (size_t)noise->shape.points, h->block);
        for (size_t m = 0; m < h->controls; m++) {
            double *g = weights + m * h->host.program->flux_rows + cell * in_cell;
            dk_scale(in_cell, root_particles, g);
            for (int c = 0; c < noise->shape.dim; c++, g += noise->shape.flux_modes)
                dk_times_factor(noise, h->block, g);
        }
    }
}

static void add_covariance(size_t controls, size_t normals, const double *weights, double *covariance)
{
    for (size_t pair = 0; covariance && pair < controls * controls; pair++)
        covariance[pair] += dk_dot(normals, weights + pair / controls * normals, weights + pair % controls * normals);
}

/* Takes the adjoints from a window's end to its start, filling in its weights if they are `wanted`. */
static dkdg_status sweep_window(dk_history *h, size_t index, bool wanted, double *covariance)
{
    const dk_stepper *stepper = h->host.stepper;
    const dk_program *program = h->host.program;
    const dk_pass *noise = &program->passes[stepper->noise_pass];
    const size_t fluxes = program->flux_rows;
    if (wanted || stepper->substeps)
        DK_TRY(step_through_window(h, index));
    for (size_t k = window_end(h, index) - index * h->window; k-- > 0;) {
        const double *mean = h->mean + k * program->mean_width;
        double *weights = h->weights + k * h->controls * fluxes;
        for (size_t m = 0; m < h->controls; m++) {
            double *adjoint = h->adjoints + m * program->rows;
            if (dk_observed_step(stepper, m) == index * h->window + k + 1)
                dk_axpy(program->dofs, 1, stepper->problem->observables + m * program->dofs, adjoint);
            dk_adjoint_to_noise(&h->host, adjoint, mean);
            memcpy(weights + m * fluxes, adjoint + noise->target, fluxes * sizeof *weights);
            dk_adjoint_from_noise(&h->host, adjoint, mean);
            DK_TRY(dk_poll_step(h->scope, &h->host, 0));
        }
        if (h->watcher)
            h->watcher->see(h->watcher->context, mean + noise->mean, weights);
        if (wanted)
            weigh(h, mean + noise->mean, weights);
        add_covariance(h->controls, fluxes, weights, covariance);
    }
    return DKDG_OK;
}

/* Once the adjoints have reached the first step. */
static dkdg_status weigh_start(dk_history *h, double *covariance)
{
    const dk_problem *problem = h->host.stepper->problem;
    const size_t dofs = problem->dofs;
    DK_NEW(h->scope, h->opening_weights, h->controls * dofs);
    for (size_t m = 0; m < h->controls; m++) {
        double *adjoint = h->adjoints + m * h->host.program->rows;
        if (!dk_observed_step(h->host.stepper, m))
            dk_axpy(dofs, 1, problem->observables + m * dofs, adjoint);
        dk_adjoint_to_start(&h->host, adjoint, h->opening_weights + m * dofs);
    }
    dk_scale(h->controls * dofs, sqrt(problem->settings->model.particles), h->opening_weights);
    add_covariance(h->controls, dofs, h->opening_weights, covariance);
    return DKDG_OK;
}

static void copy_adjoints(dk_history *h, size_t index, bool save)
{
    const dk_program *program = h->host.program;
    for (size_t m = 0; m < h->controls; m++) {
        double *live = h->adjoints + m * program->rows, *saved = saved_vector(h, index, 1 + m);
        memcpy(save ? saved : live, save ? live : saved, program->dofs * sizeof *live);
    }
}

static size_t last_in_group(const dk_history *h, size_t index)
{
    return DK_MIN(index - index % h->spacing + h->spacing, h->windows) - 1;
}

dkdg_status dk_history_create(dk_scope *scope, const dk_stepper *stepper, size_t controls, size_t window,
                              double *covariance, const dk_step_watcher *watcher, dk_history **history)
{
    const dk_program *program = &stepper->host;
    dk_history *h;
    DK_NEW(scope, h, 1);
    *h = (dk_history){.scope = scope,
                      .host = dk_host_step_of(stepper),
                      .watcher = watcher,
                      .controls = controls,
                      .window = window,
                      .windows = dk_ceil_div(stepper->steps, window),
                      .loaded = SIZE_MAX};
    const size_t group_size = (1 + controls) * program->dofs,
                 groups = controls ? DK_MAX(budget(stepper) / group_size, 4) : 1;
    h->spacing = dk_ceil_div(h->windows, groups);
    DK_NEW(scope, h->saved, dk_ceil_div(h->windows, h->spacing) * group_size);
    DK_NEW(scope, h->mean, window * program->mean_width);
    DK_NEW(scope, h->weights, window * controls * program->flux_rows);
    DK_NEW(scope, h->rows, program->rows);
    DK_NEW(scope, h->adjoints, controls * program->rows);
    DK_NEW(scope, h->block, dk_factor_size(&program->noise));
    memcpy(h->rows, stepper->initial, program->dofs * sizeof *h->rows);
    for (size_t index = h->windows; controls && index-- > 0;) {
        if (index == last_in_group(h, index))
            copy_adjoints(h, index, true);
        DK_TRY(sweep_window(h, index, true, covariance));
        h->loaded = index;
    }
    h->watcher = NULL;
    *history = h;
    return dk_starts_at_random(stepper) ? weigh_start(h, covariance) : DKDG_OK;
}

dkdg_status dk_history_background(dk_history *h, size_t step, dk_background *background)
{
    const size_t index = step / h->window;
    if (index != h->loaded) {
        h->loaded = SIZE_MAX;
        if (h->controls) {
            copy_adjoints(h, index, false);
            for (size_t later = last_in_group(h, index); later > index; later--)
                DK_TRY(sweep_window(h, later, false, NULL));
        }
        DK_TRY(h->controls ? sweep_window(h, index, true, NULL) : step_through_window(h, index));
        h->loaded = index;
    }
    *background = (dk_background){
        index * h->window, window_end(h, index) - index * h->window, h->mean, h->weights, h->host.stepper->initial,
        h->opening_weights};
    return DKDG_OK;
}
