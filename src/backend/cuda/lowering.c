#include "backend/cuda/lowering.h"

#include "backend/cuda/levels.h"
#include "backend/upload.h"

#include <math.h>

/* What was made for an earlier pass, and the one or two passes that it was made of. */
struct dk_lowered {
    dk_pass origin[2], made[2];
    size_t count;
};

static bool is_sweep(const dk_pass *pass)
{
    return pass->kind == DK_PASS_FORWARD || pass->kind == DK_PASS_BACKWARD;
}

static bool is_linear_product(const dk_pass *pass)
{
    return pass->kind == DK_PASS_PRODUCT && pass->matrix[0].start && !pass->matrix[1].start;
}

/* The parts into which each row is split: about the root of its length, which balances the two passes. Their sums may
 * take a sixteenth as many rows as the row has entries, or 64. It is 1 for a product that is left whole. */
static size_t parts_of(const dk_pass *pass)
{
    enum { SHORTEST_SPLIT = 32, FREE_ROWS = 64 };
    if (!is_linear_product(pass) || pass->height != 1 || !pass->count)
        return 1;
    const size_t length = pass->matrix[0].start[pass->count] / pass->count;
    const size_t parts = DK_MIN((size_t)sqrt((double)length), DK_MAX(length / 16, (size_t)FREE_ROWS) / pass->count);
    return length < SHORTEST_SPLIT || parts < DK_DEVICE_ENTRIES ? 1 : parts - parts % DK_DEVICE_ENTRIES;
}

size_t dk_partial_sum_rows(const dk_program *program)
{
    size_t rows = 0;
    for (const dk_pass *pass = program->passes; pass < program->passes + dk_all_passes(program); pass++)
        rows = DK_MAX(rows, parts_of(pass) > 1 ? parts_of(pass) * pass->count : 0);
    return rows;
}

/* Whether the second only adds another product to the first's result. */
static bool continues(const dk_pass *first, const dk_pass *second)
{
    return is_linear_product(first) && is_linear_product(second) && first->height == second->height &&
           first->count == second->count && first->gain == 1 && second->gain == 1 && second->target == first->target &&
           second->addends == 1 && second->addend[0] == first->target && second->weight[0] == 1 &&
           second->source[0] >= first->source[0] && parts_of(first) == 1 && parts_of(second) == 1;
}

/* `beside`, if it is a matrix, adds its strips to these, `shift` columns on. */
static dkdg_status pad(dk_scope *scope, dk_strips *matrix, const dk_strips *beside, size_t shift)
{
    if (!matrix->start)
        return DKDG_OK;
    dk_entry_writer w;
    DK_TRY(dk_entries_begin(scope, matrix->height, matrix->strips, matrix->factor != NULL, &w));
    for (size_t strip = 0; strip < matrix->strips; strip++) {
        DK_TRY(dk_entries_copy(&w, matrix, matrix->start[strip], matrix->start[strip + 1], 0));
        if (beside->start)
            DK_TRY(dk_entries_copy(&w, beside, beside->start[strip], beside->start[strip + 1], shift));
        DK_TRY(dk_entries_next(&w));
    }
    *matrix = dk_entries_view(&w);
    return DKDG_OK;
}

static dkdg_status cut_into_rows(dk_scope *scope, dk_strips *matrix)
{
    const size_t height = (size_t)matrix->height;
    dk_entry_writer w;
    DK_TRY(dk_entries_begin(scope, 1, matrix->strips * height, false, &w));
    for (size_t row = 0; row < matrix->strips * height; row++) {
        for (size_t e = matrix->start[row / height]; e < matrix->start[row / height + 1]; e++) {
            const double *value = (const double *)matrix->value + e * height + row % height;
            DK_TRY(*value != 0 ? dk_entries_add(&w, matrix->column[e], 0, value) : DKDG_OK);
        }
        DK_TRY(dk_entries_next(&w));
    }
    *matrix = dk_entries_view(&w);
    return DKDG_OK;
}

/* The parts of a row take its entries in turn, so that neighbouring workers read neighbouring rows. */
static dkdg_status split(dk_scope *scope, const dk_strips *matrix, size_t parts, dk_strips *partial, dk_strips *total)
{
    dk_entry_writer terms, sums;
    DK_TRY(dk_entries_begin(scope, 1, matrix->strips * parts, false, &terms));
    DK_TRY(dk_entries_begin(scope, 1, matrix->strips, false, &sums));
    for (size_t row = 0; row < matrix->strips; row++) {
        for (size_t part = 0; part < parts; part++) {
            for (size_t e = matrix->start[row] + part; e < matrix->start[row + 1]; e += parts)
                DK_TRY(dk_entries_copy(&terms, matrix, e, e + 1, 0));
            DK_TRY(dk_entries_next(&terms));
            DK_TRY(dk_entries_add(&sums, row * parts + part, 0, &(double){1}));
        }
        DK_TRY(dk_entries_next(&sums));
    }
    *partial = dk_entries_view(&terms);
    *total = dk_entries_view(&sums);
    return DKDG_OK;
}

/* Of a product or an upwind pass, only the matrices are made here. */
static dkdg_status make(const dk_lowering *l, dk_lowered *item)
{
    const dk_pass *pass = item->origin, *next = item->origin + 1;
    if (is_sweep(pass))
        return dk_level_sweep(l->scope, pass, l->workers, item->made, &item->count);
    item->made[0] = *pass;
    item->count = parts_of(pass) > 1 ? 2 : 1;
    if (item->count == 2)
        return split(l->scope, &pass->matrix[0], parts_of(pass), &item->made[0].matrix[0], &item->made[1].matrix[0]);
    if (l->height && pass->height > 1 && pass->height != l->height)
        return cut_into_rows(l->scope, &item->made[0].matrix[0]);
    for (int which = 0; which < 2; which++)
        DK_TRY(pad(l->scope, &item->made[0].matrix[which], &next->matrix[which], next->source[0] - pass->source[0]));
    return DKDG_OK;
}

static bool lowers_alike(const dk_pass a[2], const dk_pass b[2])
{
    if (a->kind != b->kind || a->matrix[0].start != b->matrix[0].start || a->matrix[1].start != b->matrix[1].start ||
        a[1].matrix[0].start != b[1].matrix[0].start)
        return false;
    /* These have rows of the workspace written into their columns. */
    return !(is_sweep(a) || a[1].matrix[0].start) || (a->target == b->target && a->addend[0] == b->addend[0] &&
                                                      a->source[0] == b->source[0] && a[1].source[0] == b[1].source[0]);
}

static dkdg_status add(dk_lowering *l, dk_pass pass)
{
    DK_RESERVE(l->scope, l->passes, l->count + 1);
    l->passes[l->count++] = pass;
    return DKDG_OK;
}

static dkdg_status add_lowered(dk_lowering *l, dk_pass pass, const dk_lowered *item)
{
    if (is_sweep(&pass)) {
        for (size_t k = 0; k < item->count; k++)
            DK_TRY(add(l, item->made[k]));
        return DKDG_OK;
    }
    if (item->count == 2) {
        const dk_strips *partial = &item->made[0].matrix[0];
        DK_TRY(add(l, (dk_pass){.kind = DK_PASS_PRODUCT,
                                .role = pass.role,
                                .height = 1,
                                .count = partial->strips,
                                .target = l->spare_row,
                                .source = {pass.source[0]},
                                .gain = 1,
                                .matrix = {*partial}}));
        pass.source[0] = l->spare_row;
    }
    for (int which = 0; which < 2; which++)
        pass.matrix[which] = item->made[item->count - 1].matrix[which];
    if (pass.kind == DK_PASS_PRODUCT && pass.matrix[0].start) {
        pass.height = pass.matrix[0].height;
        pass.count = pass.matrix[0].strips;
    }
    return add(l, pass);
}

dkdg_status dk_lower(dk_lowering *l, const dk_pass *passes, size_t count, size_t *index)
{
    dk_lowered item = {.origin = {passes[(*index)++]}};
    if (*index < count && continues(item.origin, &passes[*index]))
        item.origin[1] = passes[(*index)++];
    for (size_t k = 0; k < l->remembered; k++)
        if (lowers_alike(l->memory[k].origin, item.origin))
            return add_lowered(l, item.origin[0], &l->memory[k]);
    DK_TRY(make(l, &item));
    DK_RESERVE(l->scope, l->memory, l->remembered + 1);
    l->memory[l->remembered++] = item;
    return add_lowered(l, item.origin[0], &item);
}

dk_program dk_program_part(const dk_program *program, dk_part part)
{
    return part == DK_PART_STEP ? *program
                                : (part == DK_PART_OPENING ? dk_opening_program : dk_spectrum_program)(program);
}

void dk_end_part(const dk_lowering *l, dk_part part, dk_program *program)
{
    program->passes = l->passes;
    if (part == DK_PART_STEP)
        program->pass_count = l->count;
    else if (part == DK_PART_OPENING)
        program->opening.pass_count = l->count - program->pass_count;
    else
        program->spectrum_passes = l->count - program->pass_count - program->opening.pass_count;
}
