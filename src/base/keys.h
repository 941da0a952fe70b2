/* Sorted sets of 64-bit keys, and disjoint sets. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Of two numbers below 2^32, in either order: the lesser is in the high half. */
static inline uint64_t dk_pair_key(uint64_t a, uint64_t b)
{
    return a < b ? a << 32 | b : b << 32 | a;
}

/* Sorts, drops repeats, and returns how many are left. */
size_t dk_sort_unique(size_t count, uint64_t *keys);
bool dk_has_key(size_t count, const uint64_t *keys, uint64_t key);
/* The place of a key that is in the set. */
size_t dk_find_key(size_t count, const uint64_t *keys, uint64_t key);

/* Each member points to an earlier one of its set, and the first to itself. */
uint32_t dk_first_of_set(uint32_t *parent, uint32_t member);
/* Returns whether the two were apart. */
bool dk_join_sets(uint32_t *parent, uint32_t a, uint32_t b);
