/* Chooses, builds and checks a solver for one matrix. */
#pragma once

#include "solve/chebyshev.h"
#include "solve/circulant.h"
#include "solve/factor.h"
#include "solve/kinds.h"

enum { DK_MAX_DENSE_UNKNOWNS = 8192 };

typedef struct {
    const dk_matrix *matrix;
    bool symmetric;
    bool open;  /* it does not conserve mass, so a right side may have any, and nothing is mended */
    bool stiff; /* so large that its rounding would show in the mass */
    /* Coefficients of the constant 1, and the weights that integrate a vector. An orthonormal basis shares them. */
    const double *constant, *mass;
    int kind;          /* dk_solver_kind */
    double negligible; /* in a factor */
    double solves;     /* for which it will be used, which must repay its set-up; infinite for an ensemble */
    bool single;       /* a single-precision form is wanted too */
    bool gpu;
    bool dissected; /* its factor is for a GPU, and the matrix's own order would leave nothing to share out */
    bool staged;    /* it will run on the GPU's staged plan, where sweeps are slow and dense products fast */
    const dk_lattice *lattice; /* of its block rows, if it is the same at every site; or NULL */
    double stiffness;          /* its largest entry, beside the mass matrix */
    size_t threads;
} dk_system;

typedef struct {
    int kind; /* dk_solver_kind, never auto */
    size_t size;
    int height;
    dk_factor factor, single_factor;
    dk_strips propagator;
    dk_chebyshev chebyshev;
    dk_transform *transform;
    dk_strips mass, constant; /* a row and a column, which take a solution's mass out of it, where that is needed */
    dk_strips matrix;         /* for a back end that inverts it itself, if the solver is dense */
} dk_solver;

/* DKDG_ERROR_INPUT means that the kind asked for cannot do this matrix. */
dkdg_status dk_solver_build(dk_scope *scope, const dk_system *system, dk_solver *solver);
size_t dk_solver_work_rows(const dk_solver *solver);
/* Solves for a right side of no mass, which is lost. The solution has none either, to rounding. An open system takes
 * any. Returns the last pass, which would put the solution at `target`, so that the caller can add to it. */
dk_pass dk_solver_schedule(const dk_solver *solver, bool single, dk_schedule *schedule, size_t vector, size_t work,
                           size_t target);
