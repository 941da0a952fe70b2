/* The resident and fused plans share a solver, so they are one family, whose layouts the back end lists. The staged
 * plan is the other. Only one candidate holds memory at a time. */
#include "ensemble/plan_choice.h"

#include "base/machine.h"
#include "base/text.h"
#include "ensemble/gpu_trials.h"

/* A run is long if it has so many steps of a batch, and so many seconds. Timing stops at a tenth of its length. */
enum { LONG_STEPS = 300, LONG_SECONDS = 5, PATIENCE = 10 };

typedef struct {
    dk_plan family;
    size_t layout;
} candidate;

typedef struct {
    dk_scope *scope, *host, *engine; /* the last two hold what is open */
    const dk_problem *problem;
    const dk_scheme_request *request;
    int device;
    dk_scheme_sampler *scheme;
    bool unusable;
    double host_seconds, engine_seconds, check_seconds; /* of the last candidate */
} chooser;

/* Whether this is a failure that another candidate might not have. */
static bool can_go_on(const chooser *c, dkdg_status status)
{
    return status != DKDG_OK && status != DKDG_INTERRUPTED && dk_scope_status(c->scope) == DKDG_OK;
}

static dkdg_status prepare_family(chooser *c, dk_plan family)
{
    const double started = dk_now();
    if (c->host)
        dk_scope_close(c->host);
    c->engine = NULL;
    DK_GET(c->scope, c->host, dk_scope_open(c->scope));
    DK_TRY(dk_scheme_prepare(c->host, c->problem, c->request, c->request->cuda->backend, family, c->scheme));
    c->scheme->job.device = c->device;
    c->host_seconds = dk_now() - started;
    return DKDG_OK;
}

static dkdg_status open_candidate(chooser *c, candidate next)
{
    c->unusable = false;
    if (!c->host || c->scheme->job.plan != next.family)
        DK_TRY(prepare_family(c, next.family));
    const double started = dk_now();
    if (c->engine)
        dk_scope_close(c->engine);
    DK_GET(c->host, c->engine, dk_scope_open(c->host));
    c->scheme->job.layout = next.layout;
    dk_progress_phase(c->scope, "trying the GPU");
    dkdg_status status = dk_scheme_open_engine(c->host, c->engine, c->scheme);
    if (status == DKDG_OK)
        status = dk_check_steps(c->engine, c->scheme, &c->check_seconds);
    c->unusable = can_go_on(c, status);
    c->engine_seconds = dk_now() - started;
    return status;
}

/* Too little memory for one candidate is no fault. */
static void pass_over(const chooser *c, dkdg_status status)
{
    dk_tell(c->scope, status == DKDG_ERROR_MEMORY ? DKDG_NOTE : DKDG_WARNING, "plan: auto passed one over, because %s",
            dk_scope_error(c->scope));
}

typedef struct {
    candidate best;
    double seconds, path_steps; /* the run's, with the best so far */
    double started;
    double of_plan[DK_PLAN_RESIDENT + 1]; /* the best time for a step of a path; 0 if there is none */
} race;

static dkdg_status time_candidate(const chooser *c, race *r)
{
    double seconds, *of_plan = &r->of_plan[c->scheme->engine.plan];
    dk_progress_phase(c->scope, "timing the plans");
    DK_TRY(dk_time_steps(c->scope, c->scheme, &seconds));
    *of_plan = *of_plan > 0 ? fmin(*of_plan, seconds) : seconds;
    if (seconds * r->path_steps < r->seconds) {
        r->seconds = seconds * r->path_steps;
        r->best = (candidate){c->scheme->job.plan, c->scheme->job.layout};
    }
    return DKDG_OK;
}

/* Opening one more may also mean opening the best again. */
static bool can_afford(const chooser *c, const race *r, dk_plan family)
{
    const double setup = c->engine_seconds + (family == c->scheme->job.plan ? 0 : c->host_seconds);
    return PATIENCE * (dk_now() - r->started + 2 * setup) < r->seconds;
}

static dkdg_status time_family(chooser *c, race *r, candidate next, size_t layouts)
{
    for (; next.layout < layouts && can_afford(c, r, next.family); next.layout++) {
        const dkdg_status status = open_candidate(c, next);
        if (can_go_on(c, status)) {
            pass_over(c, status);
            continue;
        }
        DK_TRY(status);
        layouts = c->scheme->engine.layouts;
        DK_TRY(time_candidate(c, r));
    }
    return DKDG_OK;
}

static void tell_result(const chooser *c, const race *r)
{
    static const dk_plan plans[] = {DK_PLAN_RESIDENT, DK_PLAN_FUSED, DK_PLAN_STAGED};
    dk_text rates = {.scope = c->host};
    const char *separator = "";
    for (size_t k = 0; k < DK_COUNT(plans); k++)
        if (r->of_plan[plans[k]] > 0) {
            dk_text_add(&rates, "%s%s %.3g", separator, dk_plan_names[plans[k]],
                        (double)c->problem->mesh.cells / r->of_plan[plans[k]]);
            separator = ", ";
        }
    const dk_engine *engine = &c->scheme->engine;
    dk_tell(c->scope, DKDG_NOTE,
            "auto timed the plans on %s, in cell-steps a second: %s. The fastest is %s, with paths %s", engine->device,
            dk_text_string(&rates), dk_plan_names[engine->plan], engine->layout);
}

/* The first candidate is open. `other` is a family that may be tried too. */
static dkdg_status take_fastest(chooser *c, const dk_plan *other)
{
    const dk_job *job = &c->scheme->job;
    race r = {.seconds = INFINITY, .path_steps = (double)job->paths * (double)job->steps, .started = dk_now()};
    const double batch_steps = fmax(r.path_steps / (double)c->scheme->engine.capacity, (double)job->steps);
    if (batch_steps < LONG_STEPS || batch_steps * c->check_seconds / 2 < LONG_SECONDS)
        return DKDG_OK;
    DK_TRY(time_candidate(c, &r));
    if (r.seconds < LONG_SECONDS)
        return DKDG_OK;
    DK_TRY(time_family(c, &r, (candidate){job->plan, 1}, c->scheme->engine.layouts));
    if (other)
        DK_TRY(time_family(c, &r, (candidate){*other, 0}, 1));
    if (job->plan != r.best.family || job->layout != r.best.layout)
        DK_TRY(open_candidate(c, r.best));
    tell_result(c, &r);
    return DKDG_OK;
}

/* A block runs on one multiprocessor. So a large mesh needs the staged plan unless there are paths, and the memory for
 * them, for a block on at least half of the multiprocessors. */
static bool fills_blocks(const dk_problem *problem, const dk_device *device, uint64_t paths)
{
    const double wanted = DK_CHUNK / 2.0 * device->multiprocessors, path_bytes = 4 * 8 * (double)problem->dofs;
    return problem->dofs <= 16384 || ((double)paths >= wanted && wanted * path_bytes <= (double)device->memory / 2);
}

static dkdg_status choose(chooser *c)
{
    int count;
    dk_device device;
    DK_TRY(c->request->cuda->backend->describe(c->scope, c->device, &count, &device));
    c->unusable = device.obstacle != NULL;
    if (device.obstacle)
        return dk_fail(c->scope, DKDG_ERROR_DEVICE, "%s has compute capability %d.%d, and %s", device.name,
                       device.major, device.minor, device.obstacle);
    const dk_plan asked = (dk_plan)c->problem->settings->compute.plan;
    if (asked != DK_PLAN_AUTO)
        return open_candidate(c, (candidate){asked, 0});
    const bool blocks_first = fills_blocks(c->problem, &device, c->request->paths);
    const dk_plan families[] = {blocks_first ? DK_PLAN_AUTO : DK_PLAN_STAGED,
                                blocks_first ? DK_PLAN_STAGED : DK_PLAN_AUTO};
    dkdg_status status = open_candidate(c, (candidate){families[0], 0});
    const bool first_failed = c->unusable;
    if (first_failed) {
        pass_over(c, status);
        status = open_candidate(c, (candidate){families[1], 0});
    }
    DK_TRY(status);
    return c->request->real_steps ? DKDG_OK : take_fastest(c, first_failed ? NULL : &families[1]);
}

dkdg_status dk_open_on_gpu(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request, int device,
                           dk_scheme_sampler *scheme, bool *unusable)
{
    chooser c = {.scope = scope, .problem = problem, .request = request, .device = device, .scheme = scheme};
    const dkdg_status status = choose(&c);
    *unusable = status != DKDG_OK && c.unusable;
    return status;
}
