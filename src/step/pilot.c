#include "step/pilot.h"

#include "backend/cpu/kernels.h"
#include "backend/upload.h"
#include "base/dense.h"
#include "base/parallel.h"
#include "step/passes.h"

#include <string.h>

/* A small mesh has few cells to show what the noise can do, so it gets a whole tile of paths. */
enum { FEW_DOFS = 4096, STREAM = (1 << 20) - 1, MARGIN = 2 };

typedef struct {
    dk_stepper *stepper;
    bool noisy;
    const dk_cpu_kernels *kernels;
    dk_scope *scope, *program_scope;
    dk_program program;
    size_t width, threads, step;
    double *rows, *scratch, *tally, *saved;
} pilot;

static dkdg_status write_program(pilot *p, size_t substeps)
{
    if (p->program_scope)
        dk_scope_close(p->program_scope);
    DK_GET(p->scope, p->program_scope, dk_scope_open(p->scope));
    p->stepper->substeps = substeps;
    p->program = p->stepper->host;
    p->program.seed = 0;
    p->program.stream = STREAM;
    DK_TRY(dk_write_program(p->program_scope, p->stepper, false, &p->program));
    if (!p->noisy)
        ((dk_pass *)p->program.passes)[p->stepper->noise_pass].count = 0;
    return DKDG_OK;
}

static void advance_share(void *context, const dk_team *team, size_t member)
{
    const pilot *p = context;
    const dk_program part = p->step == DK_OPENING_STEP ? dk_opening_program(&p->program) : p->program;
    const dk_cpu_tile tile = {.rows = p->rows,
                              .scratch = p->scratch + member * dk_round_up(dk_scratch_rows(&part) * p->width, 16),
                              .tally = p->tally,
                              .tally_stride = p->width,
                              .team = team,
                              .member = member};
    p->kernels->advance(&part, &(dk_background){.count = 0}, &tile, p->step, p->step + 1);
}

/* Returns how near any sub-step came to its limit. */
static double take_step(pilot *p)
{
    double *watched = p->tally + dk_watch_row(&p->program) * p->width;
    memset(watched, 0, p->width * sizeof *watched);
    dk_run_team(p->threads, advance_share, p);
    return dk_max_abs(p->width, watched);
}

static dkdg_status start(pilot *p)
{
    const size_t dofs = p->stepper->host.dofs;
    DK_TRY(write_program(p, 1));
    p->width = p->kernels->tile_paths;
    p->threads = dk_team_size(p->stepper->problem->threads, &p->program);
    DK_GET(p->scope, p->rows, dk_allocate_aligned(p->scope, p->program.rows * p->width, sizeof *p->rows));
    DK_GET(p->scope, p->scratch,
           dk_allocate_aligned(p->scope, p->threads * dk_round_up(dk_scratch_rows(&p->program) * p->width, 16),
                               sizeof *p->scratch));
    DK_NEW(p->scope, p->tally, (dk_tally_rows(&p->program) + 1) * p->width);
    DK_NEW(p->scope, p->saved, dofs * p->width);
    for (size_t i = 0; i < dofs * p->width; i++)
        p->rows[i] = p->stepper->initial[i / p->width];
    p->step = DK_OPENING_STEP;
    if (p->noisy)
        take_step(p);
    return DKDG_OK;
}

/* The sub-steps that the saved state needs by itself: the step is cut off after its first watch. */
static double need_of_saved(pilot *p, size_t bytes)
{
    const size_t passes = p->program.pass_count;
    memcpy(p->rows, p->saved, bytes);
    for (size_t k = passes; k-- > 0;)
        p->program.pass_count = p->program.passes[k].kind == DK_PASS_WATCH ? k + 1 : p->program.pass_count;
    const double nearness = take_step(p);
    p->program.pass_count = passes;
    return nearness * (double)p->stepper->substeps;
}

/* Too many sub-steps may be a matter of the step's length alone. It is a collapse if the speeds grew fourfold within
 * the step, or if a path had already broken up into positive and negative spikes. */
static void explain(pilot *p, size_t bytes, dk_collapse_sign *sign)
{
    const dk_problem *problem = p->stepper->problem;
    const bool sudden = 4 * MARGIN * need_of_saved(p, bytes) < (double)p->stepper->substeps;
    for (size_t path = 0; path < p->width && !sign->seen; path++) {
        double size = 0, mass = 0, highest = 0;
        for (size_t cell = 0; cell < problem->cells; cell++) {
            const double mean = p->saved[cell * problem->space.modes * p->width + path],
                         root = dk_root_volume(problem, cell);
            size += fabs(mean) * root;
            mass += mean * root;
            sign->cell = mean / root > highest ? cell % problem->mesh.cells : sign->cell;
            highest = fmax(highest, mean / root);
        }
        sign->seen = dk_interacts(problem) && (sudden || size > 1.2 * fmax(problem->mass, mass));
        sign->time = (double)p->step * p->stepper->operators.dt;
    }
}

/* A carried mobility may grow steeper with the density than the watch, which was made for `assumed`, allows for.
 * Returns how much, once the saved state has been noted. */
static double note_densities(const pilot *p, const dk_pace *assumed, dk_pace *pace)
{
    const dk_problem *problem = p->stepper->problem;
    double faster = 1;
    for (size_t s = 0; s < problem->species; s++) {
        const dk_carrier *carrier = &p->stepper->operators.transport[s].carrier;
        if (!carrier->mobility || carrier->bounded)
            continue;
        for (size_t cell = s * problem->mesh.cells; cell < (s + 1) * problem->mesh.cells; cell++)
            pace->densest[s] =
                fmax(pace->densest[s], dk_max_abs(p->width, p->saved + cell * problem->space.modes * p->width) /
                                           dk_root_volume(problem, cell));
        faster = fmax(faster, dk_wave_speed(carrier, pace->densest[s]) / dk_wave_speed(carrier, assumed->densest[s]));
    }
    return faster;
}

/* A step that came too near is taken again with more sub-steps. One that went past may have gone wild, and says no more
 * than that they were too few. */
dkdg_status dk_run_pilot(dk_scope *scope, dk_stepper *stepper, bool noisy, size_t most, dk_pace *pace)
{
    const dk_problem *problem = stepper->problem;
    const dk_vector_unit *unit = dk_vector_unit_chosen();
    const double dt = stepper->operators.dt, duration = dt / (problem->settings->time.scheme == DK_MIDPOINT ? 2 : 1);
    DK_SCOPE(work, scope);
    pilot p = {stepper, noisy, noisy && stepper->host.dofs <= FEW_DOFS ? unit->precision[0] : unit->lone[0],
               .scope = work};
    const dk_pace assumed = *pace;
    *pace = (dk_pace){
        .steps = stepper->steps, .substeps = 1, .dt = dt, .stable_dt = INFINITY, .stiffness = pace->stiffness};
    dk_progress_phase(scope, "finding the interaction's speeds");
    DK_TRY(start(&p));
    size_t patience = most;
    const size_t bytes = p.program.dofs * p.width * sizeof *p.rows;
    for (p.step = 0; p.step < stepper->steps && pace->substeps <= patience;) {
        memcpy(p.saved, p.rows, bytes);
        const double nearness = take_step(&p) * note_densities(&p, &assumed, pace), count = (double)pace->substeps;
        DK_TRY(p.step % 16 && p.program.dofs * pace->substeps < FEW_DOFS
                   ? DKDG_OK
                   : dk_progress(scope, (double)p.step / (double)stepper->steps, -1));
        if (MARGIN * nearness > 1) {
            pace->substeps = (size_t)ceil(count * fmax(MARGIN * fmin(nearness, 1), 1.1));
            if (pace->substeps > patience)
                explain(&p, bytes, &pace->collapse);
            memcpy(p.rows, p.saved, bytes);
            DK_TRY(pace->substeps <= patience ? write_program(&p, pace->substeps) : DKDG_OK);
            continue;
        }
        const bool collapsed = pace->collapse.seen;
        p.step++;
        pace->stable_dt = fmin(pace->stable_dt, duration / count / (MARGIN * nearness));
        for (size_t path = 0; path < p.width; path++)
            dk_look_for_collapse(problem, p.rows + path, p.width, (double)p.step * dt, &pace->collapse);
        /* Speeds that go on growing after a collapse will not stop. */
        patience = pace->collapse.seen && !collapsed ? DK_MIN(most, 16 * pace->substeps + 16) : patience;
    }
    pace->substeps = pace->substeps <= patience ? (size_t)fmax(ceil(duration / pace->stable_dt), 1)
                                                : DK_MAX(pace->substeps, most + 1);
    dk_scope_close(work);
    return DKDG_OK;
}
