/* The few words that differ between a C compiler and nvcc. */
#pragma once

#ifdef DK_DEVICE
#define DK_INLINE static __device__ inline __attribute__((always_inline))
/* Functions that the CPU keeps out of line, to bound its code size. A device kernel inlines them to fix their sizes. */
#define DK_OUTLINE DK_INLINE
#else
#define DK_INLINE static inline __attribute__((always_inline))
#define DK_OUTLINE static __attribute__((noinline, unused))
#endif

#ifdef __CUDACC__
#define DK_UNROLL _Pragma("unroll")
#elif defined(__clang__) || !defined(__OPTIMIZE__) || defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define DK_UNROLL
#else
#define DK_UNROLL _Pragma("GCC unroll 24")
#endif
