#include "base/keys.h"

#include <stdlib.h>

static int compare_keys(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) - (*(const uint64_t *)a < *(const uint64_t *)b);
}

size_t dk_sort_unique(size_t count, uint64_t *keys)
{
    size_t unique = 0;
    if (count)
        qsort(keys, count, sizeof *keys, compare_keys);
    for (size_t i = 0; i < count; i++)
        if (!unique || keys[i] != keys[unique - 1])
            keys[unique++] = keys[i];
    return unique;
}

bool dk_has_key(size_t count, const uint64_t *keys, uint64_t key)
{
    return bsearch(&key, keys, count, sizeof key, compare_keys) != NULL;
}

size_t dk_find_key(size_t count, const uint64_t *keys, uint64_t key)
{
    return (size_t)((const uint64_t *)bsearch(&key, keys, count, sizeof key, compare_keys) - keys);
}

uint32_t dk_first_of_set(uint32_t *parent, uint32_t member)
{
    while (parent[member] != member)
        member = parent[member] = parent[parent[member]];
    return member;
}

bool dk_join_sets(uint32_t *parent, uint32_t a, uint32_t b)
{
    a = dk_first_of_set(parent, a);
    b = dk_first_of_set(parent, b);
    parent[a > b ? a : b] = a < b ? a : b;
    return a != b;
}
