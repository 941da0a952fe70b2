/* What the files that write a step's passes share: the workspace's layout, and the passes so far. */
#pragma once

#include "step/stepper.h"

enum { DK_STATE = 0 };

typedef struct {
    const dk_stepper *stepper;
    const dk_problem *problem;
    const dk_operators *ops;
    dk_schedule schedule;
    bool single;
    bool linearised; /* only what the densities' own forces do to a density, and with no mobility */
    size_t dofs;     /* of one species */
    size_t mean_width, noise_pass;
    int height;

    /* First rows. These have every species in turn, */
    size_t flux, spare[2], half;
    /* these are each one's own, */
    size_t coefficients[DK_MAX_SPECIES], pair_flux[DK_MAX_SPECIES];
    /* and the rest serve one at a time. */
    size_t unit, inflow, reduced, work, facet_flux, source, potential, on_sites, carried, at_points;

    bool transported[DK_MAX_SPECIES]; /* the pairs' fluxes hold what has moved so far */
    bool exchanged;                   /* likewise the inflow */
} dk_writer;

dk_writer dk_lay_out(dk_scope *scope, const dk_stepper *stepper, bool single, bool opening);

static inline void dk_write(dk_writer *w, dk_pass pass)
{
    dk_schedule_add(&w->schedule, pass);
}

/* Writes a pass that needs so many values of the noise-free path. */
static inline void dk_write_nonlinear(dk_writer *w, dk_pass pass, size_t mean_values)
{
    pass.mean = w->mean_width;
    w->mean_width += mean_values;
    dk_write(w, pass);
}

/* Writes a pass whose target adds up over the step. */
static inline void dk_write_onto(dk_writer *w, dk_pass pass, bool *begun)
{
    dk_write(w, *begun ? dk_plus(pass, 1, pass.target) : pass);
    *begun = true;
}

/* Solves for one species' load in `rows`, and returns the pass that would put the solution at `target`. */
dk_pass dk_write_solve(dk_writer *w, const dk_solver *solver, size_t rows, size_t target);
/* Every species' explicit transport, over this time. */
void dk_write_transport(dk_writer *w, double duration);
bool dk_needs_third_order(const dk_stepper *stepper);
