/* A minimum-degree order finishes each subtree of the elimination before the next, so a subtree is a run of strips. */
#include "solve/branches.h"

/* A branch has at most one part in so many of the work. More parts balance better, and leave a longer trunk. */
enum { PARTS = 24 };

static size_t work_before(const dk_strips *lower, const dk_strips *upper, size_t strip)
{
    return lower->start[strip] + upper->start[strip];
}

/* For each strip, the first with which either triangle joins it. */
static void find_earliest(const dk_strips *lower, const dk_strips *upper, size_t *earliest)
{
    const size_t height = (size_t)upper->height;
    for (size_t strip = 0; strip < upper->strips; strip++) {
        earliest[strip] = strip;
        for (size_t e = lower->start[strip]; e < lower->start[strip + 1]; e++)
            earliest[strip] = DK_MIN(earliest[strip], lower->column[e] / height);
    }
    for (size_t strip = 0; strip < upper->strips; strip++)
        for (size_t e = upper->start[strip]; e < upper->start[strip + 1]; e++)
            earliest[upper->column[e] / height] = DK_MIN(earliest[upper->column[e] / height], strip);
}

dkdg_status dk_find_branches(dk_scope *scope, const dk_strips *lower, const dk_strips *upper, const dk_branch **found)
{
    const size_t most = work_before(lower, upper, upper->strips) / PARTS;
    DK_SCOPE(work, scope);
    size_t *earliest, count = 0, total = 0;
    dk_branch *backwards = NULL, *branches;
    DK_NEW(work, earliest, upper->strips);
    find_earliest(lower, upper, earliest);
    for (size_t last = upper->strips; last > 0;) {
        const size_t end = work_before(lower, upper, last);
        size_t first = last - 1;
        for (size_t strip = last; strip-- > first && end - work_before(lower, upper, first) <= most;)
            first = DK_MIN(first, earliest[strip]);
        if (end - work_before(lower, upper, first) > most) {
            last--;
            continue;
        }
        DK_RESERVE(work, backwards, count + 1);
        backwards[count++] = (dk_branch){first, last, (double)total};
        total += end - work_before(lower, upper, first);
        last = first;
    }
    DK_NEW(scope, branches, count + 1);
    for (size_t k = 0; k < count; k++) {
        const double after = k + 1 < count ? backwards[k + 1].place : (double)total;
        branches[count - 1 - k] = backwards[k];
        branches[count - 1 - k].place = 1 - (backwards[k].place + after) / 2 / (double)total;
    }
    *found = branches;
    dk_scope_close(work);
    return DKDG_OK;
}
