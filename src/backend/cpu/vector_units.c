#include "backend/cpu/kernels.h"

#include <stdlib.h>
#include <strings.h>

#define DECLARE_UNIT(unit, paths)                                                                                      \
    extern const dk_cpu_kernels dk_double_##unit, dk_single_##unit, dk_lone_double_##paths, dk_lone_single_##paths;    \
    extern const dk_host_kernels dk_host_##paths;                                                                      \
    static const dk_vector_unit unit = {#unit,                                                                         \
                                        {&dk_double_##unit, &dk_single_##unit},                                        \
                                        {&dk_lone_double_##paths, &dk_lone_single_##paths},                            \
                                        &dk_host_##paths}

DECLARE_UNIT(baseline, baseline);
#ifdef __x86_64__
DECLARE_UNIT(avx2, avx2);
DECLARE_UNIT(avx512, avx2);
#endif

const dk_vector_unit *dk_vector_unit_at(size_t index)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && index-- == 0)
        return &avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && index-- == 0)
        return &avx2;
#endif
    return index == 0 ? &baseline : NULL;
}

const dk_vector_unit *dk_vector_unit_chosen(void)
{
    const char *wanted = getenv("DKDG_VECTOR");
    for (size_t i = 0; wanted && dk_vector_unit_at(i); i++)
        if (strcasecmp(wanted, dk_vector_unit_at(i)->name) == 0)
            return dk_vector_unit_at(i);
    return dk_vector_unit_at(0);
}
