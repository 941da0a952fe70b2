/* A time step as data: a list of passes over the rows of a workspace.
 *
 * The workspace is [row][path]. Its first rows are the state; the others are temporaries. The host writes the list
 * once, and every back end interprets it. Arrays declared `const void *` hold the working precision: double on the
 * host, and float once placed for a single-precision run. */
#pragma once

#include "formula.h"
#include "grid.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    DK_MAX_HEIGHT = 7,
    DK_MAX_ADDENDS = 3,
    DK_MAX_SPECIES = 8,
    DK_MAX_ORDER = 8,       /* of a moment */
    DK_MOBILITY_DEPTH = 12, /* of the formula's stack */
    DK_CHUNK = 32,          /* paths summed together before any merging */
    DK_DEVICE_ENTRIES = 4   /* of a strip, which a GPU reads at once; its strips are padded to match */
};

/* The number of the step that opens a path. As a signed number, it comes before all others. */
#define DK_OPENING_STEP UINT32_C(0xfffffff0)

/* A sparse matrix cut into strips of `height` rows. A strip keeps only the columns that matter to it. */
typedef struct {
    int height; /* 0: no matrix */
    size_t strips;
    const size_t *start;    /* [strip + 1], into the entries */
    const uint32_t *column; /* [entry] */
    const uint32_t *factor; /* [entry] or NULL. If set, the entry is also multiplied by that row of coefficients. */
    const void *value;      /* [entry][height] */
} dk_strips;

typedef enum {
    DK_PASS_NOISE,    /* target = R(source[0]) Z, over cells */
    DK_PASS_PRODUCT,  /* target = sum of weight addend + gain (matrix[0] source[0] + matrix[1] source[1]) */
    DK_PASS_FORWARD,  /* target = addend[0] + matrix[0] source[0] + matrix[1] target, from the first strip on */
    DK_PASS_BACKWARD, /* the same, from the last strip back; the addend is optional */
    DK_PASS_UPWIND, /* target = v+ left + v- right, with v = matrix[0] source[0], (left, right) = matrix[1] source[1] */
    DK_PASS_LEVELS, /* a sweep as a GPU runs it: target += matrix[0] source[0], in pieces, a level at a time */
    DK_PASS_FOURIER, /* the target, convolved in place, on a grid whose rows begin at `coefficients` */
    /* The rest are not linear in the rows, or do nothing to the noise-free path. */
    DK_PASS_NORMALS,  /* target = Z, over `count` rows rounded up to four */
    DK_PASS_COARSEN,  /* target = the normals source[0] of a finer mesh, combined; added to it if there is an addend */
    DK_PASS_TALLY,    /* adds the normals source[0] to the controls, and gain times the row source[1] to the mass */
    DK_PASS_UNIT,     /* target = 1, in one row, by which a product can add a constant. A deviation has 0 there. */
    DK_PASS_MOBILITY, /* target = m(source[0]), row by row */
    DK_PASS_WATCH,    /* tallies the largest gain (|matrix[0] source[0]| + matrix[1] source[1]) of any row */
    DK_PASS_POWER, /* adds the real parts of source[0] conj source[1] to the path's spectrum, from wave `target` on */
    DK_PASS_LIMIT  /* makes the density at target non-negative: see limiter.h */
} dk_pass_kind;

/* Entries [first, last) of a matrix, to be added to the strip that begins at `row` of the workspace. */
typedef struct {
    uint32_t first, last, row, padding;
} __attribute__((aligned(16))) dk_piece;

/* Cells exchange mass in pairs. A pair's flux goes from its first cell to its second. */
typedef struct {
    uint32_t neighbour; /* the cell itself stands for a reservoir */
    uint32_t pair;      /* twice its number, plus 1 if this cell is the second */
} dk_link;

typedef struct {
    size_t points;
    const void *control; /* [point][mode]: a polynomial is nowhere below the least of these combinations */
    const void *reach;   /* [mode]: its largest size among them */
    double margin;       /* the roundings of a cell's mean by which a value can be off */
    double cell_mass;    /* the mean */
    double remainder;    /* a share of that which a cell need not take back from its neighbours; or 0 */
    size_t run;          /* consecutive cells that one worker takes together */
    size_t colours;      /* runs of one colour have no neighbour in common */
    const uint32_t *colour_start, *runs; /* [colour + 1], into the runs' first cells by colour */
    const uint32_t *link_start;          /* [cell + 1] */
    const dk_link *links;
} dk_limiter;

/* Strips [first, last) of a factor, which need no others on the way forwards, and only its trunk's on the way back. The
 * trunk is whatever lies between the branches. `place`, in [0, 1), is the share of all their work that comes before. */
typedef struct {
    size_t first, last;
    double place;
} dk_branch;

/* Why a pass is there: for profiles, and for plans that hand some passes to a library. */
typedef enum {
    DK_ROLE_NOISE,
    DK_ROLE_DIVERGENCE,
    DK_ROLE_SOLVE,
    DK_ROLE_PROPAGATOR,
    DK_ROLE_TRANSPORT,
    DK_ROLE_LIMITER,
    DK_ROLE_SPECTRUM
} dk_pass_role;

/* Operands are the numbers of their first rows. */
typedef struct {
    dk_pass_kind kind;
    dk_pass_role role;
    int height, addends;
    size_t count; /* of cells, strips, facet points or levels */
    size_t target, addend[DK_MAX_ADDENDS], source[2];
    size_t coefficients; /* for a matrix with factors */
    uint32_t factors;    /* how many of those there are */
    uint32_t species;    /* whose mobility it takes */
    size_t mean; /* where a nonlinear pass finds the noise-free path's values, in a step's row of the background */
    double weight[DK_MAX_ADDENDS], gain;
    float single_weight[DK_MAX_ADDENDS], single_gain; /* set once placed: a consumer GPU is slow to convert doubles */
    dk_strips matrix[2];
    /* [strip] or NULL. If set, strip k of a sweep's matrix[1] belongs to strip order[k] of its target and matrix[0]. */
    const uint32_t *order;
    /* The pieces of a level are independent. Both arrays run on past their ends, so that a GPU can read ahead. */
    const uint32_t *level_start; /* [level + 2], into the pieces */
    const dk_piece *pieces;
    const dk_limiter *limiter;
    const dk_fourier *fourier;
    const dk_branch *branches; /* for a CPU's threads to share a sweep; the list ends in an empty one. Or NULL. */

    /* These place a pass in a program of two sides, and are otherwise zero. */
    size_t first_cell;
    size_t weights; /* where its own begin, in a step's row of the background; or a power's second `mean` */
    uint32_t first_control, later_controls; /* the controls before and after its own */
    uint32_t substep;                       /* of the program's refinement, for which it draws */
    bool drawn;                             /* the noise finds its normals in its target */
    int components;                         /* of `height` normals in a cell, which are coarsened alike */
    const uint32_t *children;               /* [coarse cell][2^dim] */
} dk_pass;

typedef struct {
    int dim;
    int modes;      /* basis functions of the density in a cell */
    int flux_modes; /* those of one component of the discrete gradient */
    int points;     /* of the noise's quadrature rule */
} dk_shape;

/* The shapes compiled with constant sizes: dim, modes, flux_modes, points, and the height of their solver's strips. */
#define DK_FIXED_SHAPES(X)                                                                                             \
    X(1, 2, 1, 2, 2)                                                                                                   \
    X(1, 3, 2, 3, 3)                                                                                                   \
    X(1, 4, 3, 4, 4)                                                                                                   \
    X(2, 3, 1, 3, 3)                                                                                                   \
    X(2, 6, 3, 6, 6)                                                                                                   \
    X(2, 10, 6, 16, 5)                                                                                                 \
    X(3, 4, 1, 4, 4)                                                                                                   \
    X(3, 10, 4, 14, 5)
enum { DK_FIXED_BLOCK = 21 };

typedef struct {
    dk_shape shape;
    size_t cells;       /* each species' in turn */
    const void *scale;  /* [cell]: |K|^(-1/2), which turns coefficients into densities */
    const void *basis;  /* [point][mode]; mode 0 is the constant 1 */
    const void *weight; /* [point][packed lower triangle]: w_q f_i f_j */
    int species;
    int mobility_length; /* of all species' formulas together. 0: m(rho) = rho for all. */
    const dk_instruction *mobility;
    const uint32_t *mobility_start; /* [species + 1] */
    bool general;                   /* a GPU is to take the general kernels, whatever the shape */
} dk_noise;

/* The passes that a path takes once, before its first step: a random start, and the limiter. */
typedef struct {
    size_t pass_count, mean_width, weight_width;
} dk_opening;

/* A multilevel program has two *sides*, a fine path and a coarse one. Each side's state, cells, observables and
 * controls follow the other's, and a step is the coarse side's. */
typedef struct {
    dk_noise noise;
    size_t dofs, rows;
    size_t pass_count;
    const dk_pass *passes; /* the step's, then the opening's, then the spectrum's */
    dk_opening opening;
    size_t spectrum_passes, waves; /* the waves of all pairs of species */
    size_t wave_width;             /* the numbers in a state's Fourier coefficients */
    size_t fourier_scratch;        /* the rows that a worker needs */
    uint32_t refinement;           /* the steps of the first side in one step */
    bool limited, watched, series; /* which further rows the tally has */
    uint64_t seed;
    uint32_t stream;   /* below 2^20 */
    bool deviation;    /* the state is a path less the noise-free one. It always is in single precision. */
    size_t mean_width; /* values of the noise-free path that one step reads */
    size_t weight_width;
    size_t flux_rows;
    size_t observables;
    size_t controls;           /* 0, or one for each observable */
    const uint32_t *last_step; /* [control]: its weights are zero from this step on */
} dk_program;

/* What steps [first, first + count) need to know of the noise-free path. */
typedef struct {
    size_t first, count;
    const void *mean;    /* [step][mean_width], where the state is the deviation from it */
    const void *weights; /* [step][weight_width]: the control variate's, [control][flux row], and any coarsening's */
    const void *opening_mean, *opening_weights;
} dk_background;

/* Per-path sums, [row][path] in double: these rows, then each observable's value, then each control's. Where
 * they are used, there follow: how near the sub-steps came to their limit; each observable's value at the series'
 * latest time, and at its first; and the cells that the limiter has changed. */
enum { DK_TALLY_LOWEST, DK_TALLY_MASS, DK_TALLY_NEGATIVE_MASS, DK_TALLY_VALUES };

/* What is measured on a state. */
typedef struct {
    const void *initial;       /* [dof] */
    const double *observables; /* [observable][dof] */
    const double *root_volume; /* [cell] */
    int points;                /* of the finer rule that inspects the last state */
    const void *basis;         /* [point][mode] */
    const void *weight;        /* [point] */
    const void *last_mean;     /* [dof]: the noise-free path's last state, if states are deviations; else NULL */
    const double *nodal;       /* [node][mode]: the basis at the Lagrange nodes */
    size_t spectrum_times;
    const void
        *mean_waves; /* [spectrum time][wave_width]: the noise-free path's, if states are deviations; else NULL */
} dk_probes;

/* A record sums up a run of paths: these diagnostics, then the means of the features and of the plain values, then
 * the centred cross sums of the pairs of features and the centred squares of the plain values. Those are the fields',
 * then the series', then the spectrum's. */
enum { DK_RECORD_LOWEST, DK_RECORD_DRIFT, DK_RECORD_NEGATIVE, DK_RECORD_NEGATIVE_MASS, DK_RECORD_MEANS };

/* A product of up to eight observables: their numbers plus one, a byte each, in ascending order from the low byte. */
typedef uint64_t dk_monomial;

/* A feature is a number that each path has. In order, they are:
 *   `controlled` products X^a - Y^a, and then plain ones X^a, to make up the `monomials`;
 *   the functionals F(values), and, if there are controls, the same less F(origin + Y / root_particles);
 *   with a limiter, the cells that it changed, and 1 if there were any.
 * With two sides, a product or a functional is the first side's less the second's. */
typedef struct {
    size_t observables, sides; /* the arrays over the observables have each side's */
    size_t limiter_row;        /* in the tally; 0 if there is none */
    size_t controlled, monomials, functionals;
    double root_particles;
    const double *centre; /* [observable]: X = root_particles (value - centre) */
    const double *offset,
        *origin; /* [observable]: what a value in the tally lacks of the true one; and centre + offset */
    double mass, mass_centre;
    size_t features, pairs, field_values, series_times, waves;
    const double *series_centre; /* [series time][observable] */
    double spectrum_scale;       /* turns a path's sum of squared sizes into its structure factor */
    const dk_monomial *monomial;
    const dk_instruction *code;
    const uint32_t *code_start; /* [functional + 1] */
    const uint32_t *pair;       /* [pair][2] */
} dk_statistics;
