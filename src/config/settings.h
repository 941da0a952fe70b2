/* One case of a config, checked and typed. Choices are ints that hold the enum named beside them. */
#pragma once

#include "config/document.h"
#include "expr/expr.h"
#include "kernels/program.h"
#include "mesh/domain.h"
#include "solve/kinds.h"

enum {
    DK_MAX_DEGREE = 8,
    DK_MAX_DEGREE_3D = 5,
    DK_MAX_OBSERVABLES = 250,
    DK_MAX_MOMENTS = 1000,
    DK_MAX_FUNCTIONALS = 100,
    DK_MAX_LEVELS = 16,
    DK_MAX_SUBSTEPS = 1000
};

enum dk_start_law { DK_FIXED_START, DK_INDEPENDENT_START, DK_POISSON_START };
enum dk_method { DK_DG, DK_CG, DK_PENALTY_FREE };
enum dk_data { DK_PROJECT, DK_INTERPOLATE };
enum dk_interaction_method { DK_INTERACTION_AUTO, DK_LOW_RANK, DK_GRID };
enum dk_scheme { DK_EULER, DK_MIDPOINT };
enum dk_reference { DK_REFERENCE_AUTO, DK_REFERENCE_NONE, DK_REFERENCE_PARTICLES, DK_REFERENCE_CONVERGED };
enum dk_estimator { DK_MONTE_CARLO, DK_CONTROL_VARIATE, DK_EXACT, DK_PARTICLES, DK_LINEAR_NOISE, DK_MULTILEVEL };
enum dk_backend_choice { DK_BACKEND_AUTO, DK_BACKEND_CPU, DK_BACKEND_CUDA };
enum dk_precision { DK_DOUBLE_PRECISION, DK_SINGLE_PRECISION };

extern const char *const dk_estimator_names[], *const dk_precision_names[], *const dk_plan_names[],
                                                                                *const dk_interaction_names[];

#define DK_BOUND_SUBSTEPS SIZE_MAX

typedef struct {
    const char *name;
    dk_expr function;
    size_t step;
    const dk_node *given;
} dk_observable;

typedef struct {
    dk_monomial monomial;
    double coefficient;
} dk_moment_term;

/* The mean of a polynomial in the observables' fluctuations. Most have one term. */
typedef struct {
    const char *name;
    size_t term_count;
    const dk_moment_term *terms; /* the first is of the highest order */
} dk_moment;

/* NOLINTBEGIN(bugprone-macro-parentheses): `term` is being declared. */
#define DK_EACH_TERM(term, moment)                                                                                     \
    for (const dk_moment_term *term = (moment)->terms; term < (moment)->terms + (moment)->term_count; term++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* The mean of an expression in the observables' values. */
typedef struct {
    const char *name;
    dk_expr function;
} dk_functional;

/* The steps first, first + every, and so on. */
typedef struct {
    size_t first, every, count;
} dk_cadence;

static inline bool dk_falls_on(dk_cadence cadence, size_t step, size_t *time)
{
    *time = cadence.count && step >= cadence.first ? (step - cadence.first) / cadence.every : 0;
    return *time < cadence.count && step == cadence.first + *time * cadence.every;
}

typedef struct {
    dk_domain domain;
    struct {
        double particles, diffusivity, interaction_tolerance;
        bool normalize;
        int start; /* dk_start_law */
        dk_expr initial, potential, interaction, mobility;
        struct {
            double strength, screening;
        } coulomb;
    } model;
    struct {
        int method, data; /* dk_method, dk_data */
        size_t degree;
        double penalty; /* 0: auto */
        bool positivity;
        int interaction; /* dk_interaction_method */
    } space;
    struct {
        double end, dt;
        size_t steps;
        int scheme;      /* dk_scheme */
        size_t substeps; /* 0: auto; or DK_BOUND_SUBSTEPS */
    } time;
    size_t observable_count, moment_count, functional_count;
    dk_observable *observables;
    dk_moment *moments;
    dk_functional *functionals;
    int reference; /* dk_reference */
    struct {
        int estimator; /* dk_estimator */
        size_t paths, reference_paths;
        size_t levels;    /* 0 unless the estimator is multilevel */
        double tolerance; /* 0: none */
        uint64_t seed;
    } ensemble;
    struct {
        int backend, precision, plan, solver; /* dk_backend_choice, dk_precision, dk_plan, dk_solver_kind */
        size_t threads, device;
        double history_megabytes;
    } compute;
    struct {
        bool samples, statistics, limiter;
        size_t field_count, *field_steps, field_paths;
        dk_cadence series, spectrum;
        size_t spectrum_modes;
        double checkpoint_seconds;
    } output;

    const dk_node *given;
    dk_node *resolved; /* every key, defaults included; it reads back as the same settings */
} dk_settings;

dkdg_status dk_settings_read(dk_scope *scope, const dk_document *document, dk_settings *settings);
/* What depends on the dimension, which a mesh file gives late: variables and the degree. */
dkdg_status dk_settings_check_dimension(dk_scope *scope, const dk_settings *settings, int dim);

/* The node for a dotted key, or the closest one that was given. */
const dk_node *dk_settings_place(const dk_settings *settings, const char *key);
#define dk_settings_fail(scope, settings, key, ...)                                                                    \
    dk_fail_at(scope, dk_settings_place(settings, key), key, __VA_ARGS__)

static inline bool dk_has_mobility(const dk_settings *s)
{
    return s->model.mobility.length != 1 || !s->model.mobility.variables;
}

static inline bool dk_has_potential(const dk_settings *s)
{
    return s->model.potential.variables != 0;
}

static inline bool dk_has_kernel(const dk_settings *s)
{
    return s->model.interaction.variables != 0;
}

static inline bool dk_has_coulomb(const dk_settings *s)
{
    return s->model.coulomb.strength != 0;
}

static inline bool dk_has_interaction(const dk_settings *s)
{
    return dk_has_kernel(s) || dk_has_coulomb(s);
}

/* The key to name in a message about it. */
static inline const char *dk_interaction_key(const dk_settings *s)
{
    return !dk_has_coulomb(s) ? "model.interaction"
           : dk_has_kernel(s) ? "model.interaction with model.coulomb"
                              : "model.coulomb";
}

static inline bool dk_simulates_particles(const dk_settings *s)
{
    return s->ensemble.estimator == DK_PARTICLES || s->reference == DK_REFERENCE_PARTICLES;
}

static inline bool dk_runs_paths(const dk_settings *s)
{
    return s->ensemble.estimator != DK_EXACT && s->ensemble.estimator != DK_LINEAR_NOISE;
}

static inline bool dk_uses_controls(const dk_settings *s)
{
    return s->ensemble.estimator == DK_CONTROL_VARIATE || s->ensemble.estimator == DK_MULTILEVEL;
}

/* Nothing does at a fixed start, and the mass only after a Poisson one. */
static inline bool dk_fluctuates(const dk_settings *s, size_t observable)
{
    return s->model.start == DK_POISSON_START ||
           ((s->observables[observable].step || s->model.start != DK_FIXED_START) &&
            s->observables[observable].function.variables);
}

/* The sum of its terms' sizes, with scale sizes[m] for observable m. */
double dk_moment_size(const dk_moment *moment, const double *sizes, double scale);
int dk_moment_order(const dk_moment *moment);

/* The first output that needs one ensemble of paths, as its key; or NULL. */
const char *dk_path_output(const dk_settings *settings);
/* The same settings with no output but the moments. */
void dk_drop_path_outputs(dk_settings *settings);

/* Why the exact estimator does not cover this model, or NULL if it does. */
const char *dk_exact_obstacle(const dk_settings *settings);
static inline bool dk_reference_is_limit(const dk_settings *s)
{
    return s->reference == DK_REFERENCE_CONVERGED && s->moment_count && dk_exact_obstacle(s);
}

/* The most steps that divide the last step and every observable's. */
size_t dk_common_step(const dk_settings *settings);
/* The first step after this one at which anything is taken, or else the last step. */
size_t dk_next_event(const dk_settings *settings, size_t step);
