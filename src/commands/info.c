#include "commands/commands.h"

#include "backend/cpu/cpu.h"
#include "backend/cpu/kernels.h"
#include "backend/module.h"

static dkdg_status describe_cuda(dk_scope *scope, dk_answer *answer)
{
    dk_cuda cuda = {.probed = false};
    dk_node *node = dk_put(answer->json, "cuda", DK_MAP), *devices = dk_put(node, "devices", DK_LIST);
    const bool usable = dk_cuda_probe(scope, &cuda);
    dk_put_string(node, "obstacle", usable ? NULL : cuda.obstacle.message);
    if (!usable)
        dk_text_add(&answer->text, "CUDA: none, because %s\n", cuda.obstacle.message);
    for (int index = 0; usable && index < cuda.devices; index++) {
        int count;
        dk_device device;
        DK_TRY(cuda.backend->describe(scope, index, &count, &device));
        dk_node *entry = dk_put(devices, NULL, DK_MAP);
        dk_put_string(entry, "name", device.name);
        dk_put_string(entry, "capability", dk_format(scope, "%d.%d", device.major, device.minor));
        dk_put_number(entry, "multiprocessors", device.multiprocessors);
        dk_put_number(entry, "memory_bytes", (double)device.memory);
        dk_text_add(&answer->text, "CUDA device %d: %s, compute capability %d.%d, %d multiprocessors, %.3g GB\n", index,
                    device.name, device.major, device.minor, device.multiprocessors, (double)device.memory / 1e9);
        dk_put_string(entry, "obstacle", device.obstacle);
        if (device.obstacle)
            dk_text_add(&answer->text, "  It cannot be used: %s\n", device.obstacle);
    }
    return DKDG_OK;
}

dkdg_status dk_info(dk_scope *scope, dk_answer *answer)
{
    int count;
    dk_device host;
    const char *unit = dk_vector_unit_chosen()->name;
    DK_TRY(dk_cpu_backend.describe(scope, 0, &count, &host));
    DK_GET(scope, answer->json, dk_node_create(scope, DK_MAP));
    dk_put_string(answer->json, "version", DK_VERSION);
    dk_node *cpu = dk_put(answer->json, "cpu", DK_MAP);
    dk_put_string(cpu, "name", host.name);
    dk_put_string(cpu, "vector", unit);
    dk_put_number(cpu, "threads", host.multiprocessors);
    dk_put_number(cpu, "memory_bytes", (double)host.memory);
    dk_text_add(&answer->text, "dkdg %s\nCPU: %s, %d threads, %.3g GB, vector path %s\n", DK_VERSION, host.name,
                host.multiprocessors, (double)host.memory / 1e9, unit);
    return describe_cuda(scope, answer);
}
