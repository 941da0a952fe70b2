/* The few words that differ between a C compiler and nvcc. */
#pragma once

/* The CPU keeps DK_OUTLINE functions out of line, to bound its code size; a device kernel inlines them, to fix their
 * sizes. DK_RARE ones are out of line everywhere. */
#ifdef __CUDACC__
#define DK_INLINE static __device__ __forceinline__
#define DK_OUTLINE DK_INLINE
#define DK_RARE static __device__ __noinline__
#else
#define DK_INLINE static inline __attribute__((always_inline))
#define DK_OUTLINE static __attribute__((noinline, unused))
#define DK_RARE DK_OUTLINE
#endif

#ifdef __CUDA_ARCH__
#define DK_UNROLL _Pragma("unroll")
#elif defined(__cplusplus) || defined(__clang__) || !defined(__OPTIMIZE__) || defined(__SANITIZE_ADDRESS__) ||         \
    defined(__SANITIZE_THREAD__)
#define DK_UNROLL
#else
#define DK_UNROLL _Pragma("GCC unroll 28")
#endif

/* Reads what no kernel writes. A GPU may then cache it, and move the load ahead of stores. */
#ifdef __CUDA_ARCH__
#define DK_FETCH(pointer) __ldg(pointer)
#else
#define DK_FETCH(pointer) (*(pointer))
#endif

/* nvcc unrolls even loops of unknown length, at a cost in registers that long loop bodies do not repay. */
#ifdef __CUDA_ARCH__
#define DK_ROLLED _Pragma("unroll 1")
#else
#define DK_ROLLED
#endif

/* The same on a CPU too, where unrolling would spill. */
#if defined(__cplusplus) || defined(__clang__)
#define DK_NEVER_UNROLLED DK_ROLLED
#else
#define DK_NEVER_UNROLLED _Pragma("GCC unroll 1")
#endif
