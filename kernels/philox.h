/* Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), for DK_FLOATS consecutive paths at once.
 *
 * The key is the seed. The counter is (block, step, path's low word, stream + 2^20 path's high word), so a number
 * depends on nothing else: not on threads, batches or back ends. */
#pragma once

#include "lane.h"

typedef struct {
    uint64_t seed, path;
    uint32_t step, stream;
} dk_counter;

DK_INLINE uint32_t dk_counter_last_word(const dk_counter *counter)
{
    return counter->stream | (uint32_t)(counter->path >> 32) << 20;
}

#ifdef DK_DEVICE

#include <curand_philox4x32_x.h>

typedef dk_counter dk_philox;

DK_INLINE void dk_philox_start(dk_philox *philox, const dk_counter *counter)
{
    *philox = *counter;
}

DK_INLINE void dk_philox_block(const dk_philox *philox, uint32_t block, words out[4])
{
    const uint4 counter = make_uint4(block, philox->step, (uint32_t)philox->path, dk_counter_last_word(philox));
    const uint4 bits =
        curand_Philox4x32_10(counter, make_uint2((uint32_t)philox->seed, (uint32_t)(philox->seed >> 32)));
    out[0] = (words)bits.x;
    out[1] = (words)bits.y;
    out[2] = (words)bits.z;
    out[3] = (words)bits.w;
}

#else

/* Words ride in the low halves of 64-bit elements, whose high halves may hold anything. A round is then two
 * multiplications, two shifts and four exclusive ors, with no shuffling until the end. */
#if !DK_VECTOR_BYTES
typedef uint64_t wide_words;
#define wide_multiply(a, b) ((uint64_t)(uint32_t)(a) * (b))
#define wide_pack(a, b) ((words)(a))
#endif

#define PHILOX_M0 UINT32_C(0xD2511F53)
#define PHILOX_M1 UINT32_C(0xCD9E8D57)
enum { PHILOX_ROUNDS = 10, PHILOX_HALVES = DK_VECTOR_BYTES ? 2 : 1 };

/* In the first two rounds, each product depends on the path or on the block but not on both. Those of the path are
 * kept here, and those of the block are scalars. */
typedef struct {
    wide_words key[PHILOX_ROUNDS][2];
    wide_words word0[PHILOX_HALVES], word2[PHILOX_HALVES], word3[PHILOX_HALVES];
    uint32_t first_mask;
} dk_philox;

DK_INLINE void dk_philox_start(dk_philox *philox, const dk_counter *counter)
{
    const wide_words zero = {0};
    DK_UNROLL
    for (uint32_t round = 0; round < PHILOX_ROUNDS; round++) {
        philox->key[round][0] = zero + ((uint32_t)counter->seed + round * UINT32_C(0x9E3779B9));
        philox->key[round][1] = zero + ((uint32_t)(counter->seed >> 32) + round * UINT32_C(0xBB67AE85));
    }
    philox->first_mask = dk_counter_last_word(counter) ^ (uint32_t)(counter->seed >> 32);
    for (int half = 0; half < PHILOX_HALVES; half++) {
        wide_words path = zero + counter->path;
#if DK_VECTOR_BYTES
        wide_words place; /* in the order that wide_pack undoes */
        DK_UNROLL
        for (int i = 0; i < DK_FLOATS / 2; i++)
            place[i] = (unsigned)(i / 2 * 4 + half * 2 + i % 2);
        path += place;
#endif
        const wide_words first = wide_multiply(path, PHILOX_M1);
        const wide_words second = wide_multiply(first >> 32 ^ counter->step ^ philox->key[0][0], PHILOX_M0);
        philox->word0[half] = first ^ philox->key[1][0];
        philox->word2[half] = second >> 32 ^ philox->key[1][1];
        philox->word3[half] = second;
    }
}

DK_INLINE void dk_philox_block(const dk_philox *philox, uint32_t block, words out[4])
{
    const wide_words zero = {0};
    const uint64_t first = (uint64_t)block * PHILOX_M0;
    const uint64_t second = (uint64_t)((uint32_t)(first >> 32) ^ philox->first_mask) * PHILOX_M1;
    wide_words c[PHILOX_HALVES][4];
    for (int half = 0; half < PHILOX_HALVES; half++) {
        c[half][0] = philox->word0[half] ^ second >> 32;
        c[half][1] = zero + second;
        c[half][2] = philox->word2[half] ^ first;
        c[half][3] = philox->word3[half];
    }
    DK_UNROLL
    for (int round = 2; round < PHILOX_ROUNDS; round++) {
        DK_UNROLL
        for (int half = 0; half < PHILOX_HALVES; half++) {
            const wide_words p0 = wide_multiply(c[half][0], PHILOX_M0), p1 = wide_multiply(c[half][2], PHILOX_M1);
            c[half][0] = p1 >> 32 ^ (c[half][1] ^ philox->key[round][0]);
            c[half][2] = p0 >> 32 ^ (c[half][3] ^ philox->key[round][1]);
            c[half][1] = p1;
            c[half][3] = p0;
        }
    }
    for (int i = 0; i < 4; i++)
        out[i] = wide_pack(c[0][i], c[PHILOX_HALVES - 1][i]);
}

#endif
