/* Quadrature on the unit interval and the unit simplex. All weights are positive, and sum to 1. */
#pragma once

#include "base/point.h"
#include "base/scope.h"

enum { DK_MAX_GAUSS = 32 };

typedef struct {
    int count;
    double x[DK_MAX_GAUSS], w[DK_MAX_GAUSS];
    double barycentric[DK_MAX_GAUSS]; /* 1 over the product of the distances to the other nodes */
} dk_line_rule;

typedef struct {
    size_t count;
    dk_point *points;
    double *weights;
} dk_rule;

/* Gauss's rule for the weight (1 - x)^alpha. */
dk_line_rule dk_gauss(int count, int alpha);
/* The Lagrange polynomials on a rule's nodes, at x. */
void dk_lagrange(const dk_line_rule *nodes, double x, double *values);
/* Takes the unit cube onto the unit simplex. */
dk_point dk_collapse(int dim, dk_point cube);
/* Exact to `degree`; symmetric where that takes fewer points. Dimension 0 is one point. */
dkdg_status dk_simplex_rule(dk_scope *scope, int dim, int degree, dk_rule *rule);
