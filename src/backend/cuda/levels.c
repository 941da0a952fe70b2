/* A strip's level is the first at which every row that it reads is final. Near the top of a factor the levels have few
 * strips, and long ones. So a long strip is cut into pieces: its last runs at the strip's own level, and the others,
 * whose rows were final sooner, at the levels just before, where they occupy workers that would be idle. */
#include "backend/cuda/levels.h"

#include <stdlib.h>

/* A shorter piece would not repay reading and writing its strip once more. */
enum { SHORTEST_PIECE = 2 * DK_DEVICE_ENTRIES };

typedef struct {
    uint32_t ready; /* the level from which it can be added */
    uint32_t which; /* of the sweep's matrices */
    size_t entry;
} term;

typedef struct {
    uint32_t level, row;
    size_t first, last; /* terms */
} piece;

typedef struct {
    dk_scope *work;
    const dk_pass *sweep;
    size_t height;
    bool in_place;
    uint32_t *final; /* [strip of the target]: the level from which it may be read */
    term *terms;
    size_t *term_start; /* [strip of the triangle + 1]; each strip's terms are in the order in which they get ready */
    size_t levels, *level_terms;
    piece *pieces;
    size_t piece_count;
} leveller;

static size_t own_strip(const dk_pass *sweep, size_t k)
{
    return sweep->order ? sweep->order[k] : k;
}

/* The entries of the diagonal block, which begin each strip of an upper factor. */
static size_t diagonal_entries(const dk_pass *sweep)
{
    return sweep->kind == DK_PASS_BACKWARD ? (size_t)sweep->height : 0;
}

static size_t strip_length(const dk_strips *matrix, size_t strip)
{
    return matrix->start ? matrix->start[strip + 1] - matrix->start[strip] : 0;
}

static int compare_terms(const void *first, const void *second)
{
    const term *a = first, *b = second;
    if (a->ready != b->ready)
        return a->ready < b->ready ? -1 : 1;
    return a->which != b->which ? (int)a->which - (int)b->which : (a->entry > b->entry) - (a->entry < b->entry);
}

static void list_terms(leveller *l, size_t k)
{
    const dk_strips *extra = &l->sweep->matrix[0], *triangle = &l->sweep->matrix[1];
    const size_t own = own_strip(l->sweep, k), off_diagonal = triangle->start[k] + diagonal_entries(l->sweep);
    term *terms = l->terms + l->term_start[k];
    size_t count = 0;
    for (size_t e = 0; l->in_place && e < strip_length(extra, own); e++)
        terms[count++] = (term){0, 0, extra->start[own] + e};
    for (size_t e = l->in_place ? triangle->start[k] : off_diagonal; e < triangle->start[k + 1]; e++)
        terms[count++] = (term){e < off_diagonal ? 0 : l->final[triangle->column[e] / l->height], 1, e};
    if (!count)
        return;
    qsort(terms, count, sizeof *terms, compare_terms);
    l->final[own] = terms[count - 1].ready + 1;
    l->levels = DK_MAX(l->levels, l->final[own]);
    l->level_terms[terms[count - 1].ready] += count;
}

static dkdg_status find_levels(leveller *l)
{
    const dk_pass *sweep = l->sweep;
    DK_NEW(l->work, l->final, sweep->count);
    DK_NEW(l->work, l->level_terms, sweep->count);
    DK_NEW(l->work, l->term_start, sweep->count + 1);
    for (size_t k = 0; k < sweep->count; k++)
        l->term_start[k + 1] = l->term_start[k] + strip_length(&sweep->matrix[1], k) +
                               (l->in_place ? strip_length(&sweep->matrix[0], own_strip(sweep, k)) : 0) -
                               (l->in_place ? 0 : diagonal_entries(sweep));
    DK_NEW(l->work, l->terms, l->term_start[sweep->count]);
    for (size_t turn = 0; turn < sweep->count; turn++) {
        list_terms(l, sweep->kind == DK_PASS_FORWARD ? turn : sweep->count - 1 - turn);
        DK_TRY(dk_poll_round(l->work, turn));
    }
    return DKDG_OK;
}

/* From the strip's end backwards, in lengths that would share its level evenly. The diagonal block reads the strip's
 * own rows, so it stays whole in the first piece. */
static dkdg_status cut_strip(leveller *l, size_t k, size_t workers)
{
    const size_t begin = l->term_start[k], own = own_strip(l->sweep, k);
    const size_t shortest_first = DK_MAX(diagonal_entries(l->sweep), (size_t)DK_DEVICE_ENTRIES);
    size_t last = l->term_start[k + 1];
    for (uint32_t level = l->final[own]; last > begin;) {
        level--;
        const size_t even = dk_round_up(l->level_terms[l->final[own] - 1] / workers, DK_DEVICE_ENTRIES);
        size_t length = DK_MAX(even, (size_t)SHORTEST_PIECE);
        while (length < last - begin && l->terms[last - length - 1].ready >= level)
            length += DK_DEVICE_ENTRIES;
        const size_t first = length + shortest_first > last - begin ? begin : last - length;
        DK_RESERVE(l->work, l->pieces, l->piece_count + 1);
        l->pieces[l->piece_count++] = (piece){level, (uint32_t)(l->sweep->target + own * l->height), first, last};
        last = first;
    }
    return DKDG_OK;
}

/* Within a level the longest come first, so that workers get equal shares, and those of a warp equal pieces. */
static int compare_pieces(const void *first, const void *second)
{
    const piece *a = first, *b = second;
    const size_t a_turns = dk_ceil_div(a->last - a->first, DK_DEVICE_ENTRIES),
                 b_turns = dk_ceil_div(b->last - b->first, DK_DEVICE_ENTRIES);
    if (a->level != b->level)
        return a->level < b->level ? -1 : 1;
    return a_turns != b_turns ? (a_turns > b_turns ? -1 : 1) : (a->row > b->row) - (a->row < b->row);
}

static dkdg_status write_levels(dk_scope *scope, const leveller *l, size_t workers, dk_pass *pass)
{
    const dk_pass *sweep = l->sweep;
    uint32_t *level_start;
    dk_piece *pieces;
    dk_entry_writer entries;
    DK_NEW(scope, level_start, l->levels + 2);
    DK_GET(scope, pieces, dk_allocate_aligned(scope, l->piece_count + workers, sizeof *pieces));
    DK_TRY(dk_entries_begin(scope, sweep->height, 1, false, &entries));
    for (size_t k = 0; k < l->piece_count; k++) {
        const piece *p = &l->pieces[k];
        const size_t first = entries.entries;
        for (const term *t = l->terms + p->first; t < l->terms + p->last; t++)
            DK_TRY(
                dk_entries_copy(&entries, &sweep->matrix[t->which], t->entry, t->entry + 1, sweep->source[t->which]));
        DK_TRY(dk_entries_pad(&entries));
        pieces[k] = (dk_piece){(uint32_t)first, (uint32_t)entries.entries, p->row, 0};
        level_start[p->level + 1] = (uint32_t)k + 1;
        DK_TRY(dk_poll_round(scope, k));
    }
    DK_TRY(dk_entries_next(&entries));
    level_start[l->levels + 1] = (uint32_t)(l->piece_count + workers);
    *pass = (dk_pass){.kind = DK_PASS_LEVELS,
                      .role = sweep->role,
                      .height = sweep->height,
                      .count = l->levels,
                      .matrix = {dk_entries_view(&entries)},
                      .level_start = level_start,
                      .pieces = pieces};
    return DKDG_OK;
}

/* target = addend + matrix[0] source[0] + (the diagonal blocks) target */
static dkdg_status write_opening(const leveller *l, dk_scope *scope, dk_pass *pass)
{
    const dk_pass *sweep = l->sweep;
    const dk_strips *extra = &sweep->matrix[0], *triangle = &sweep->matrix[1];
    size_t *turn;
    dk_entry_writer entries;
    DK_NEW(l->work, turn, sweep->count);
    for (size_t k = 0; k < sweep->count; k++)
        turn[own_strip(sweep, k)] = k;
    DK_TRY(dk_entries_begin(scope, sweep->height, sweep->count, false, &entries));
    for (size_t strip = 0; strip < sweep->count; strip++) {
        const size_t diagonal = triangle->start[turn[strip]];
        if (extra->start)
            DK_TRY(dk_entries_copy(&entries, extra, extra->start[strip], extra->start[strip + 1], sweep->source[0]));
        DK_TRY(dk_entries_copy(&entries, triangle, diagonal, diagonal + diagonal_entries(sweep), sweep->target));
        DK_TRY(dk_entries_next(&entries));
    }
    *pass = *sweep;
    pass->kind = DK_PASS_PRODUCT;
    pass->order = NULL;
    pass->source[0] = 0;
    pass->matrix[0] = dk_entries_view(&entries);
    pass->matrix[1] = (dk_strips){.height = 0};
    return DKDG_OK;
}

dkdg_status dk_level_sweep(dk_scope *scope, const dk_pass *sweep, size_t workers, dk_pass passes[2], size_t *count)
{
    DK_SCOPE(work, scope);
    leveller l = {.work = work,
                  .sweep = sweep,
                  .height = (size_t)sweep->height,
                  .in_place = sweep->addends && sweep->addend[0] == sweep->target};
    *count = 0;
    if (!l.in_place)
        DK_TRY(write_opening(&l, scope, &passes[(*count)++]));
    DK_TRY(find_levels(&l));
    for (size_t k = 0; k < sweep->count; k++)
        DK_TRY(cut_strip(&l, k, workers));
    if (l.piece_count) {
        qsort(l.pieces, l.piece_count, sizeof *l.pieces, compare_pieces);
        DK_TRY(write_levels(scope, &l, workers, &passes[(*count)++]));
    }
    dk_scope_close(work);
    return DKDG_OK;
}
