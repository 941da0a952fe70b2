#include "solve/dissection.h"

#include <string.h>

/* A part is a range of the order. It is split by the middle level of a breadth-first search from one of its ends. */
typedef struct {
    const dk_matrix *matrix;
    uint32_t *queue;
    uint32_t *depth; /* [block row], from the search's root; only the part in hand is ever UNSEEN */
} dissection;

#define UNSEEN UINT32_MAX

/* Lists the rows that the root reaches, nearest first, and returns how many. */
static size_t search(dissection *d, const uint32_t *part, size_t size, uint32_t root)
{
    const dk_matrix *m = d->matrix;
    for (size_t k = 0; k < size; k++)
        d->depth[part[k]] = UNSEEN;
    size_t count = 1;
    d->queue[0] = root;
    d->depth[root] = 0;
    for (size_t k = 0; k < count; k++)
        for (size_t b = m->start[d->queue[k]]; b < m->start[d->queue[k] + 1]; b++)
            if (d->depth[m->column[b]] == UNSEEN) {
                d->depth[m->column[b]] = d->depth[d->queue[k]] + 1;
                d->queue[count++] = m->column[b];
            }
    return count;
}

/* Puts the rows that are joined to the part's first at its front, from one end to the other, and returns how many. */
static size_t take_connected(dissection *d, uint32_t *part, size_t size)
{
    size_t count = search(d, part, size, part[0]);
    count = search(d, part, size, d->queue[count - 1]);
    for (size_t k = 0, rest = count; k < size; k++)
        if (d->depth[part[k]] == UNSEEN) {
            d->depth[part[k]] = 0;
            d->queue[rest++] = part[k];
        }
    memcpy(part, d->queue, size * sizeof *part);
    return count;
}

static void dissect(dissection *d, uint32_t *part, size_t size)
{
    for (size_t count; size > 1; part += count, size -= count) {
        count = take_connected(d, part, size);
        const uint32_t middle = d->depth[part[count / 2]];
        size_t begin = count / 2, end = begin;
        while (begin && d->depth[part[begin - 1]] == middle)
            begin--;
        while (end < count && d->depth[part[end]] == middle)
            end++;
        /* The separator goes last. */
        memmove(part + begin, part + end, (count - end) * sizeof *part);
        memcpy(part + count - (end - begin), d->queue + begin, (end - begin) * sizeof *part);
        dissect(d, part, begin);
        dissect(d, part + begin, count - end);
    }
}

dkdg_status dk_dissect(dk_scope *scope, const dk_matrix *matrix, uint32_t *order)
{
    DK_SCOPE(work, scope);
    dissection d = {.matrix = matrix};
    DK_NEW(work, d.queue, matrix->block_rows);
    DK_NEW(work, d.depth, matrix->block_rows);
    for (uint32_t row = 0; row < matrix->block_rows; row++)
        order[row] = row;
    dissect(&d, order, matrix->block_rows);
    dk_scope_close(work);
    return DKDG_OK;
}
