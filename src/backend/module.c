#include "backend/module.h"

#include "base/files.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MODULE_NAME "dkdg-cuda.so"

/* The folder of the program or shared library that holds this code. Never the working directory. */
static const char *own_folder(dk_scope *scope)
{
    static const char landmark = 0;
    Dl_info symbol;
    struct link_map *object = NULL;
    char path[PATH_MAX];
    dladdr1(&landmark, &symbol, (void **)&object, RTLD_DL_LINKMAP);
    if (!realpath(object && object->l_name[0] ? object->l_name : "/proc/self/exe", path))
        return "/nonexistent";
    return dk_format(scope, "%.*s", (int)(strrchr(path, '/') - path), path);
}

/* A runtime that is loaded already speaks for itself. */
static bool has_driver(void)
{
    return dlsym(RTLD_DEFAULT, "cudaGetDeviceCount") || dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
}

static dkdg_status find_module(dk_scope *scope, const char *named, const char **path)
{
    /* A build tree; beside the installed library; and as the installed program sees it. */
    static const char *const places[] = {"", "dkdg/", DK_MODULE_FOLDER_FROM_PROGRAM "/"};
    *path = named;
    if (named)
        return dk_exists(named) ? DKDG_OK
                                : dk_fail(scope, DKDG_ERROR_DEVICE,
                                          "the CUDA module %s, which DKDG_CUDA_MODULE names, is missing", named);
    const char *folder = own_folder(scope);
    for (size_t i = 0; i < DK_COUNT(places); i++) {
        *path = dk_format(scope, "%s/%s" MODULE_NAME, folder, places[i]);
        if (dk_exists(*path))
            return DKDG_OK;
    }
    return dk_fail(scope, DKDG_ERROR_DEVICE, "the CUDA module (" MODULE_NAME ") is missing from %s%s", folder,
                   has_driver() ? "; build dkdg with nvcc on PATH, and see what cmake says of it"
                                : ", and " DK_NO_DRIVER);
}

/* Libraries that are opened here stay open: CUDA's cannot safely be unloaded. */
static dkdg_status load(dk_scope *scope, dk_cuda *cuda)
{
    const char *named = getenv("DKDG_CUDA_MODULE"), *path;
    named = named && *named ? named : NULL;
    DK_TRY(find_module(scope, named, &path));
    /* The module brings in a gigabyte of libraries, so look for a driver first. */
    if (!named && !has_driver())
        return dk_fail(scope, DKDG_ERROR_DEVICE, DK_NO_DRIVER " (the CUDA module is %s)", path);
    void *module = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!module)
        return dk_fail(scope, DKDG_ERROR_DEVICE,
                       "the CUDA module cannot be loaded: %s; put the CUDA toolkit's libraries on LD_LIBRARY_PATH, or "
                       "in Python install dkdg[cuda]",
                       dlerror());
    const dk_backend *backend = dlsym(module, "dkdg_cuda_backend");
    if (!backend || backend->interface != DK_BACKEND_INTERFACE || strcmp(backend->version, DK_VERSION) != 0)
        return dk_fail(scope, DKDG_ERROR_DEVICE,
                       "the CUDA module %s is from another version of dkdg; rebuild or reinstall it", path);
    dk_device device;
    DK_TRY(backend->describe(scope, 0, &cuda->devices, &device));
    cuda->backend = backend;
    return DKDG_OK;
}

bool dk_cuda_probe(dk_scope *scope, dk_cuda *cuda)
{
    if (!cuda->probed && load(scope, cuda) != DKDG_OK)
        snprintf(cuda->obstacle.message, sizeof cuda->obstacle.message, "%s", dk_scope_error(scope));
    cuda->probed = true;
    return cuda->backend != NULL;
}
