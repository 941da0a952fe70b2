#include "fem/breaks.h"

#include "mesh/mesh.h"

#include <string.h>

/* Even samples, and one just inside each end, to show which way a level is heading there. */
enum { INTERVALS = 12, SAMPLES = INTERVALS + 3 };

typedef struct {
    const dk_expr *f;
    dk_point from, along;
    int which;
} level_line;

static double level_at(const level_line *line, double t)
{
    double levels[DK_EXPR_MAX_SWITCHES];
    dk_expr_switches(line->f, dk_point_add(line->from, t, line->along), levels);
    return levels[line->which];
}

static void insert(dk_breaks *breaks, double t)
{
    int at = 0;
    while (at < breaks->count && breaks->at[at] < t - 1e-13)
        at++;
    if (breaks->count == DK_MAX_BREAKS || (at < breaks->count && breaks->at[at] < t + 1e-13))
        return;
    memmove(breaks->at + at + 1, breaks->at + at, (size_t)(breaks->count++ - at) * sizeof *breaks->at);
    breaks->at[at] = t;
}

/* The Illinois method, with a bisection now and then for levels that themselves jump. */
static double find_root(const level_line *line, double a, double level_a, double b, double level_b)
{
    for (int k = 1; k < 200 && fabs(b - a) > 1e-15 && level_b != 0; k++) {
        const double secant = b - level_b * (b - a) / (level_b - level_a);
        if (fabs(secant - b) < 1e-16 && k > 1)
            break;
        const double t = k % 8 && (secant - a) * (secant - b) < 0 ? secant : (a + b) / 2, level = level_at(line, t);
        if ((level < 0) != (level_b < 0)) {
            a = b;
            level_a = level_b;
        } else {
            level_a /= 2;
        }
        b = t;
        level_b = level;
    }
    return b;
}

/* A level may cross zero and return between two samples, as for a narrow indicator. A golden-section search for its
 * nearest approach finds the dip. */
static void search_dip(const level_line *line, const double t[3], const double level[3], double noise,
                       dk_breaks *breaks)
{
    const double sign = level[1] < 0 ? -1 : 1;
    double a = t[0], b = t[2], best = t[1], least = sign * level[1];
    for (int k = 0; k < 32 && least >= -noise; k++) {
        const double trial = best + 0.381966 * (b - best > best - a ? b - best : a - best),
                     value = sign * level_at(line, trial);
        if (value < least) {
            *(trial > best ? &a : &b) = best;
            best = trial;
            least = value;
        } else {
            *(trial > best ? &b : &a) = trial;
        }
    }
    if (least < -noise) {
        insert(breaks, find_root(line, t[0], level[0], best, sign * least));
        insert(breaks, find_root(line, t[2], level[2], best, sign * least));
    }
}

static bool may_dip(const double t[3], const double level[3])
{
    const double sign = level[1] < 0 ? -1 : 1, before = sign * (level[0] - level[1]),
                 after = sign * (level[2] - level[1]);
    const double steepest = fmax(before / (t[1] - t[0]), after / (t[2] - t[1]));
    return before > 0 && after >= 0 && fabs(level[1]) < steepest * (t[2] - t[0]);
}

void dk_find_breaks(const dk_expr *f, dk_point from, dk_point to, const double *noise, dk_breaks *breaks)
{
    if (!f->switches)
        return;
    level_line line = {f, from, dk_point_add(to, -1, from), 0};
    double t[SAMPLES], levels[SAMPLES][DK_EXPR_MAX_SWITCHES];
    for (int i = 0; i < SAMPLES; i++) {
        t[i] = i == 0 ? 0 : i == SAMPLES - 1 ? 1 : fmin(fmax((i - 1.0) / INTERVALS, 1e-5), 1 - 1e-5);
        dk_expr_switches(f, dk_point_add(from, t[i], line.along), levels[i]);
    }
    for (int k = 0; k < f->switches; k++) {
        line.which = k;
        for (int i = 0, last = -1; i < SAMPLES; i++) {
            if (!(fabs(levels[i][k]) > noise[k]))
                continue;
            if (last >= 0 && (levels[i][k] < 0) != (levels[last][k] < 0))
                insert(breaks, find_root(&line, t[last], levels[last][k], t[i], levels[i][k]));
            last = i;
            if (i == 0 || i == SAMPLES - 1)
                continue;
            const double around[3] = {levels[i - 1][k], levels[i][k], levels[i + 1][k]};
            if (may_dip(t + i - 1, around))
                search_dip(&line, t + i - 1, around, noise[k], breaks);
        }
    }
}
