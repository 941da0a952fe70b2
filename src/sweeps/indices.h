/* The multi-indices below a config's moments, and the algebra between moments and cumulants on them. */
#pragma once

#include "config/monomial.h"
#include "config/settings.h"

enum { DK_MAX_INDICES = 8192 };

/* One way to write an index as the sum of two, by their places in the list. */
typedef struct {
    uint32_t part, rest;
    double ways;       /* the multinomial coefficient */
    double ways_first; /* those of the ways in which `part` has the first factor */
} dk_split;

/* Sorted, so an index comes after its parts. Place 0 is the empty index, and place 1 + m is observable m. */
typedef struct {
    size_t count;
    dk_monomial *monomial;
    size_t *first_split; /* [count + 1] */
    dk_split *splits;    /* empty parts included */
} dk_indices;

/* NOLINTBEGIN(bugprone-macro-parentheses): `split` is being declared. */
#define DK_EACH_SPLIT(split, indices, index)                                                                           \
    for (const dk_split *split = (indices)->splits + (indices)->first_split[index];                                    \
         split < (indices)->splits + (indices)->first_split[(index) + 1]; split++)
/* NOLINTEND(bugprone-macro-parentheses) */

dkdg_status dk_indices_build(dk_scope *scope, const dk_settings *settings, dk_indices *indices);
size_t dk_index_of(const dk_indices *indices, dk_monomial monomial);

/* On arrays over the indices. */
void dk_moments_from_cumulants(const dk_indices *indices, const double *cumulants, double *moments);
void dk_cumulants_from_moments(const dk_indices *indices, const double *moments, double *cumulants);
/* The config's moments, from the means of the products. */
void dk_moments_of_products(const dk_settings *settings, const dk_indices *indices, const double *products,
                            double *moments);
/* The config's moments, from cumulants whose first-order entries this sets to zero. */
dkdg_status dk_fluctuation_moments(dk_scope *scope, const dk_settings *settings, const dk_indices *indices,
                                   double *cumulants, double *moments);
