/* A quadrature rule made for one function on one patch, which misses no peak, sliver or small region of it.
 *
 * The patch is cut along the planes on which the function's switches flip, and halved until its bounds show that
 * nothing can hide between a rule's points, until curved surfaces can be sliced, and until two rules agree. */
#pragma once

#include "integrate/sliced.h"

/* A user's function, with a workspace for each thread. */
typedef struct dk_integrand dk_integrand;

/* `size` is the function's rough size over the whole domain, or less. Errors far below it are not pursued. */
dkdg_status dk_integrand_create(dk_scope *scope, const dk_expr *f, double size, size_t threads,
                                dk_integrand **integrand);

/* A rule may close in on a pole until it lands there. From now on, such a point counts for nothing. */
void dk_integrand_skip_poles(dk_integrand *integrand);

typedef struct {
    dk_expr f; /* as short as the patch allows; valid until the worker's next call */
    dk_interval range;
    double noise, sweep; /* as in dk_bound */
    bool cut;            /* it may jump or kink */
    bool plain;          /* it is neither cut nor steep, so Gauss rules that agree can be believed */
} dk_outline;

dk_outline dk_outline_on(const dk_integrand *integrand, size_t worker, const dk_patch *patch);

typedef struct {
    int degree;        /* of the polynomials that the function will be multiplied by; on a box, along each axis */
    double goal;       /* a relative error that will do, or 0 for the best */
    double negligible; /* an error of the mean that will do */
    /* Gets the rule a line at a time: points of the unit patch, weights that sum to 1 over all, and f's values. */
    void (*add)(void *context, size_t count, const dk_point *points, const double *weights, const double *values);
    /* Unless NULL, gets points in space, a hair to either side of surfaces on which f may jump. */
    void (*cross)(void *context, dk_point before, dk_point after);
    void *context;
} dk_rule_sink;

/* Means over the patch. */
typedef struct {
    double size;  /* of |f| */
    double error; /* beyond the goal, which is about 1e-10 of the size, and 1e-8 in 3D */
} dk_accuracy;

dk_accuracy dk_adapt(const dk_integrand *integrand, size_t worker, const dk_patch *patch, const dk_rule_sink *sink);
/* The error that is too small to pursue, on any patch. */
double dk_integrand_floor(const dk_integrand *integrand);

/* The largest jump that a `cross` callback has been shown. */
typedef struct {
    double size;
    dk_point at;
} dk_jump;

void dk_note_jump(const dk_expr *f, dk_point before, dk_point after, dk_jump *jump);
