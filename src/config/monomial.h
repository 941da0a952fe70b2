/* Products of observables, packed as kernels/program.h describes. The empty product is 0. */
#pragma once

#include "kernels/program.h"

static inline int dk_monomial_order(dk_monomial m)
{
    return m ? (71 - __builtin_clzll(m)) / 8 : 0;
}

/* The observable that is factor number `position`. */
static inline size_t dk_monomial_factor(dk_monomial m, int position)
{
    return (size_t)(m >> 8 * position & 0xff) - 1;
}

/* m times one more observable; m has fewer than eight factors. */
static inline dk_monomial dk_monomial_times(dk_monomial m, size_t observable)
{
    if (!m || dk_monomial_factor(m, 0) >= observable)
        return m << 8 | (observable + 1);
    return dk_monomial_times(m >> 8, observable) << 8 | (m & 0xff);
}

/* The factors whose positions are set in `mask`. */
static inline dk_monomial dk_monomial_part(dk_monomial m, unsigned mask)
{
    dk_monomial part = 0;
    for (int position = dk_monomial_order(m) - 1; position >= 0; position--)
        if (mask >> position & 1)
            part = part << 8 | (m >> 8 * position & 0xff);
    return part;
}
