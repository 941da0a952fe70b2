/* The public handles, and the frame around every public call. */
#pragma once

#include "run/study.h"

#include <locale.h>

struct dkdg_config {
    dk_scope *scope, *changes; /* as it was loaded, and as it was last changed */
    dk_document document;
};

struct dkdg_options {
    char *folder;
    bool resume, undrawn;
    dk_shard shard;
    dkdg_team team; /* size 0: none */
    dk_listener listener;
};

struct dkdg_report {
    dk_scope *scope;
    const dk_node *tree;
    const char *json, *text;
};

/* A fresh scope, and the "C" locale on this thread, so that numbers have a decimal point whatever the caller set. */
typedef struct {
    dk_scope *scope;
    locale_t plain, callers;
} dk_call;

dkdg_status dk_call_begin(dk_call *call, dkdg_error *error);
/* Gives the status to return, and fills in the error. Closes the scope unless the call succeeded and `keep` is set. */
dkdg_status dk_call_end(dk_call *call, dkdg_status status, bool keep, dkdg_error *error);
dkdg_status dk_refuse_call(dkdg_error *error, dkdg_status status, const char *message);
