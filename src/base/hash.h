/* FNV-1a. It finds damage and tells inputs apart; it is no defence against forgery. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define DK_HASH_START UINT64_C(0xcbf29ce484222325)

static inline uint64_t dk_hash(uint64_t hash, const void *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * UINT64_C(0x100000001b3);
    return hash;
}
