#include "report/series.h"

#include <math.h>
#include <string.h>

const dk_axis dk_dofs_axis = {"dofs", "degrees of freedom", "dofs", false, -1};

static dk_axis axis_of(const dk_node *entry)
{
    if (dk_get(entry, "domain.cells") || dk_get(entry, "domain.refine") || dk_get(entry, "domain.file"))
        return (dk_axis){"h", "mesh size h", "h", false, 1};
    if (dk_get(entry, "time.steps") || dk_get(entry, "time.dt"))
        return (dk_axis){"dt", "time step Δt", "dt", false, 1};
    if (dk_get(entry, "model.particles"))
        return (dk_axis){"N", "particles N", "model.particles", true, -1};
    const dk_node *values = entry->first;
    return (dk_axis){"parameter", values->key, values->first->kind == DK_NUMBER ? values->key : NULL, true, 0};
}

dk_series dk_series_of(const dk_node *results)
{
    dk_series series = {.cases = dk_get(results, "cases"), .length = 1, .count = 1};
    const dk_node *study = dk_find(results, "config.study");
    DK_EACH (entry, study) {
        if (!entry->first || !entry->first->first)
            break;
        if (entry == study->first) {
            series.length = entry->first->count;
            series.axis_keys = entry->count;
            series.axis = axis_of(entry);
            series.varies_step = dk_get(entry, "time.steps") || dk_get(entry, "time.dt") || dk_get(entry, "time");
            series.varies_mesh = !strcmp(series.axis.name, "h") || dk_get(entry, "space.degree");
        } else {
            series.count *= entry->first->count;
        }
    }
    return series;
}

const dk_node *dk_series_next(const dk_series *series, size_t which, const dk_node *previous)
{
    for (const dk_node *c = previous ? previous->next : dk_at(series->cases, 0); c; c = c->next) {
        const double own = floor(dk_get_number(c, "index") / (double)series->length);
        if (own >= (double)which)
            return own == (double)which ? c : NULL;
    }
    return NULL;
}

dk_error_point dk_error_point_of(const dk_series *series, const dk_node *one_case, const char *moment,
                                 const dk_axis *axis)
{
    const dk_node *m = dk_get(dk_get(one_case, "moments"), moment);
    dk_error_point point = {.x =
                                dk_get_number(axis->parameter ? dk_get(one_case, "parameters") : one_case, axis->field),
                            .error = dk_get_number(m, "error"),
                            .time_error = dk_get_number(m, "time_error"),
                            .uncertainty = hypot(dk_get_number(m, "stderr"), dk_get_number(m, "reference_stderr"))};
    /* Three standard errors; or, for exact values, the rounding of a long sweep and of the reference. */
    point.clear = fabs(point.error) > 3 * point.uncertainty + 1e-11 * fabs(dk_get_number(m, "value"));
    /* A floor of a quarter of the error moves a slope between neighbouring meshes by about a half. */
    const double fixed = series->varies_mesh == series->varies_step ? 0
                         : series->varies_mesh                      ? point.time_error
                                                                    : point.error - point.time_error;
    point.on_floor = point.clear && axis->sign && fabs(fixed) > 0.25 * fabs(point.error) + 3 * point.uncertainty;
    return point;
}

/* Unweighted least squares, since weights would favour the coarsest points, which are the least asymptotic. The
 * uncertainty is the larger of what the sampling errors and what the scatter imply. */
dk_fit dk_fit_series(const dk_series *series, size_t which, const char *moment, const dk_axis *axis)
{
    dk_fit fit = {.slope = NAN, .uncertainty = NAN};
    double xx = 0, xy = 0, yy = 0, sampling = 0;
    for (int pass = 0; pass < 2; pass++)
        for (const dk_node *c = NULL; (c = dk_series_next(series, which, c));) {
            const dk_error_point p = dk_error_point_of(series, c, moment, axis);
            fit.on_floor += pass == 0 && p.on_floor;
            if (!p.clear || p.on_floor || !(p.x > 0))
                continue;
            const double x = log(p.x) - fit.centre_x, y = log(fabs(p.error)) - fit.centre_y;
            if (pass == 0) {
                fit.points++;
                fit.centre_x += x / (double)fit.points;
                fit.centre_y += y / (double)fit.points;
            } else {
                xx += x * x;
                xy += x * y;
                yy += y * y;
                sampling += pow(x * p.uncertainty / p.error, 2);
            }
        }
    if (fit.points < 2 || !(xx > 1e-20))
        return fit;
    fit.slope = xy / xx;
    const double scatter = fit.points > 2 ? fmax(yy - fit.slope * xy, 0) / (double)(fit.points - 2) / xx : 0;
    fit.uncertainty = sqrt(fmax(scatter, sampling / (xx * xx)));
    return fit;
}

const dk_node *dk_moment_names(const dk_node *results)
{
    return dk_get(dk_at(dk_get(results, "cases"), 0), "moments");
}

void dk_add_orders(dk_node *results)
{
    const dk_series series = dk_series_of(results);
    dk_node *orders = dk_put(results, "orders", DK_LIST);
    DK_EACH (moment, series.axis.sign ? dk_moment_names(results) : NULL)
        for (size_t which = 0; which < series.count; which++) {
            const dk_node *first = dk_series_next(&series, which, NULL);
            if (!first)
                continue;
            const dk_fit fit = dk_fit_series(&series, which, moment->key, &series.axis);
            dk_node *order = dk_put(orders, NULL, DK_MAP);
            dk_put_string(order, "moment", moment->key);
            dk_node *parameters = dk_put(order, "parameters", DK_MAP);
            for (const dk_node *p = dk_at(dk_get(first, "parameters"), series.axis_keys); p; p = p->next)
                dk_put_copy(parameters, p->key, p);
            dk_put_string(order, "against", series.axis.name);
            dk_put_number(order, "order", series.axis.sign * fit.slope);
            dk_put_number(order, "stderr", fit.uncertainty);
            dk_put_number(order, "points", (double)fit.points);
            dk_put_number(order, "points_on_floor", (double)fit.on_floor);
        }
}
