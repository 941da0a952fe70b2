/* Sorted sets of 64-bit keys. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Sorts, drops repeats, and returns how many are left. */
size_t dk_sort_unique(size_t count, uint64_t *keys);
/* The place of a key that is in the set. */
size_t dk_find_key(size_t count, const uint64_t *keys, uint64_t key);
