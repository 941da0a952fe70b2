/* Points and vectors. They always have three coordinates. */
#pragma once

#include <math.h>

typedef struct {
    double x[3];
} dk_point;

/* a + scale b */
static inline dk_point dk_point_add(dk_point a, double scale, dk_point b)
{
    return (dk_point){{a.x[0] + scale * b.x[0], a.x[1] + scale * b.x[1], a.x[2] + scale * b.x[2]}};
}

/* a + t (b - a) */
static inline dk_point dk_point_between(dk_point a, double t, dk_point b)
{
    return dk_point_add(a, t, dk_point_add(b, -1, a));
}

static inline double dk_point_dot(dk_point a, dk_point b)
{
    return a.x[0] * b.x[0] + a.x[1] * b.x[1] + a.x[2] * b.x[2];
}

static inline double dk_distance(dk_point a, dk_point b)
{
    const dk_point difference = dk_point_add(a, -1, b);
    return sqrt(dk_point_dot(difference, difference));
}
