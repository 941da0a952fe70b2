#include "ensemble/trust.h"

#include <math.h>

/* E Z^order for an even order. */
static double gaussian_moment(int order)
{
    return order > 1 ? (order - 1) * gaussian_moment(order - 2) : 1;
}

/* Odd powers are symmetric, and count as the even power below. What the control leaves of them is skewed. */
static double gaussian_paths(int order, bool controlled)
{
    return ldexp(DK_FIRST_TEST, 3 * DK_MAX((order + controlled) / 2 - 1, 0));
}

dk_trust dk_least_trust(const dk_settings *settings)
{
    dk_trust trust = {DK_FIRST_TEST, 0};
    for (size_t k = 0; k < settings->moment_count; k++) {
        const double needed = gaussian_paths(dk_moment_order(&settings->moments[k]), true);
        trust = needed > trust.paths ? (dk_trust){needed, k} : trust;
    }
    return trust;
}

static double paths_for(const dk_layout *layout, const dk_moment *moment, dk_estimate estimate, double paths)
{
    const dk_monomial monomial = moment->terms->monomial;
    const dk_settings *settings = layout->settings;
    const int order = dk_monomial_order(monomial);
    const bool controlled = layout->statistics.controlled;
    bool power = moment->term_count == 1, moving = true;
    for (dk_monomial rest = monomial; rest; rest >>= 8) {
        power = power && dk_monomial_factor(rest, 0) == dk_monomial_factor(monomial, 0);
        moving = moving && dk_fluctuates(settings, dk_monomial_factor(rest, 0));
    }
    if (!moving)
        return DK_FIRST_TEST;
    if (estimate.error == 0)
        return settings->ensemble.estimator == DK_PARTICLES ? INFINITY : DK_FIRST_TEST;
    const double gaussian = gaussian_paths(order, controlled);
    if (controlled || !power || order % 2)
        return gaussian;
    /* Rare events make the tails heavier still, which shows in the spread beside the mean. */
    const double spread = paths * pow(estimate.error / estimate.value, 2);
    return gaussian * fmax(spread / (2 * (gaussian_moment(2 * order) / pow(gaussian_moment(order), 2) - 1)), 1);
}

dk_trust dk_trusted_paths(const dk_layout *layout, const double *record, double paths)
{
    dk_trust trust = {DK_FIRST_TEST, 0};
    for (size_t k = 0; k < layout->settings->moment_count; k++) {
        const double needed =
            ceil(paths_for(layout, &layout->settings->moments[k], dk_estimate_moment(layout, record, paths, k), paths));
        trust = needed > trust.paths ? (dk_trust){needed, k} : trust;
    }
    return trust;
}
