/* One case of a config, checked and typed. Choices are ints that hold the enum named beside them. */
#pragma once

#include "config/document.h"
#include "config/species.h"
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
enum dk_carrier { DK_CARRY_DENSITY, DK_CARRY_MOBILITY };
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
    double weights[DK_MAX_SPECIES];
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
        double particles, interaction_tolerance;
        int start, transport; /* dk_start_law, dk_carrier */
        struct {
            double strength, screening;
        } coulomb;
    } model;
    size_t species_count, kernel_count;
    dk_species species[DK_MAX_SPECIES];
    dk_pair_potential *kernels;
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

bool dk_species_has(const dk_settings *settings, size_t species, const char *key);
/* "model.species.a.potential" if the species has its own, and otherwise "model.potential". */
const char *dk_species_key(dk_scope *scope, const dk_settings *settings, size_t species, const char *key);
/* For messages: " of species a"; nothing if there is only one. */
const char *dk_of_species(dk_scope *scope, const dk_settings *settings, size_t species);
/* The key of a species' potential, its drift, or both. */
const char *dk_flow_key(dk_scope *scope, const dk_settings *settings, size_t species);

static inline bool dk_any_species(const dk_settings *s, bool (*has)(const dk_species *))
{
    bool any = false;
    for (size_t k = 0; k < s->species_count; k++)
        any = any || has(&s->species[k]);
    return any;
}

static inline bool dk_has_kernel(const dk_settings *s)
{
    return s->kernel_count > 0;
}

static inline bool dk_has_coulomb(const dk_settings *s)
{
    return s->model.coulomb.strength != 0;
}

static inline bool dk_has_interaction(const dk_settings *s)
{
    return dk_has_kernel(s) || dk_has_coulomb(s);
}

/* The key to name in a message about a nonlinear flux. */
static inline const char *dk_interaction_key(const dk_settings *s)
{
    return !dk_has_interaction(s) ? "model.transport: mobility"
           : !dk_has_coulomb(s)   ? "model.interaction"
           : dk_has_kernel(s)     ? "model.interaction with model.coulomb"
                                  : "model.coulomb";
}

static inline bool dk_has_forces(const dk_settings *s)
{
    return dk_any_species(s, dk_has_flow) || dk_has_interaction(s);
}

/* Whether forces carry this species by a mobility other than rho. */
static inline bool dk_carries_mobility(const dk_settings *s, const dk_species *species)
{
    return s->model.transport == DK_CARRY_MOBILITY && dk_has_mobility(species);
}

/* Whether its flow is among what is so carried, and so no part of the implicit step. */
static inline bool dk_has_explicit_flow(const dk_settings *s, const dk_species *species)
{
    return dk_carries_mobility(s, species) && dk_has_flow(species);
}

/* Whether another mesh of the same domain might have other walls held, because a `where` chooses among its facets. */
static inline bool dk_walls_follow_mesh(const dk_settings *s)
{
    bool chosen = false;
    for (const dk_species *species = s->species; species < s->species + s->species_count; species++)
        for (size_t r = 0; r < species->reservoir_count; r++)
            chosen = chosen || (!species->reservoirs[r].group && species->reservoirs[r].where.variables);
    return chosen && (s->domain.shape != DK_BOX || s->domain.dim > 1);
}

/* Whether the mean density may differ from the noise-free one. */
static inline bool dk_has_nonlinear_flux(const dk_settings *s)
{
    bool nonlinear = dk_has_interaction(s);
    for (size_t k = 0; k < s->species_count; k++)
        nonlinear = nonlinear || dk_has_explicit_flow(s, &s->species[k]);
    return nonlinear;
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

/* Whether an observable's constant part would: only after a Poisson start, or through reservoirs. */
static inline bool dk_mass_fluctuates(const dk_settings *s, size_t observable)
{
    bool fluctuates = s->model.start == DK_POISSON_START;
    for (size_t k = 0; k < s->species_count; k++)
        fluctuates = fluctuates || (dk_is_open(&s->species[k]) && s->observables[observable].weights[k] != 0);
    return fluctuates;
}

/* Nothing does at a fixed start. */
static inline bool dk_fluctuates(const dk_settings *s, size_t observable)
{
    const dk_observable *o = &s->observables[observable];
    return o->function.variables ? o->step || s->model.start != DK_FIXED_START
           : o->step             ? dk_mass_fluctuates(s, observable)
                                 : s->model.start == DK_POISSON_START;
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
