#include "cli/cli.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SET = 1, OUT = 2, JSON = 4, QUIET = 8, RESUME = 16, SHARD = 32, TAKES_VALUE = SET | OUT | SHARD };

static const struct {
    unsigned bit;
    const char *name, *usage, *help;
} flags[] = {
    {SET, "--set", "--set KEY=VALUE", "override a key with a YAML value, as in --set space.degree=2; may be repeated"},
    {OUT, "--out", "--out DIR", "the output folder; earlier results there are moved to DIR/previous-N"},
    {JSON, "--json", "--json", "print only JSON on stdout"},
    {QUIET, "--quiet", "--quiet", "show no progress or notes; warnings and errors remain"},
    {RESUME, "--resume", "--resume",
     "go on from the folder's checkpoint; with more ensemble.paths, extend a finished run"},
    {SHARD, "--shard", "--shard I/N", "run part I of N, counted from 0, for dkdg merge to join"}};

static const struct {
    const char *name, *operands;
    size_t least, most;
    unsigned flags;
    const char *summary, *details;
} commands[CLI_COMMANDS] = {
    [CLI_RUN] = {"run", " CONFIG", 1, 1, SET | OUT | JSON | QUIET | RESUME | SHARD,
                 "run a config or study, and write its results and plots",
                 "Writes results.json, moments.csv, means.csv and plots to results/<config name>, or to --out. A small "
                 "config:\n\n"
                 "  domain: {size: 2*pi, cells: 32}\n  model: {particles: 5e5, initial: 1 + 0.5*cos(x)}\n"
                 "  time: {end: 0.1, steps: 400}\n  observables: {f: sin(2*x)}\n\n"
                 "Exit status: 0 done; 1 failed while running; 2 bad input; 128 + the signal when interrupted, with "
                 "the state saved."},
    [CLI_CHECK] = {"check", " CONFIG", 1, 1, SET | JSON | QUIET,
                   "validate a config; show its sizes, back end, memory and expected time",
                   "Sets up each case as a run would, and times a few of its steps. Writes nothing."},
    [CLI_MERGE] = {"merge", " DIR... --out DIR", 1, (size_t)-1, OUT | JSON | QUIET,
                   "join shards into the result that one run would have given",
                   "Give every shard's folder once, in any order."},
    [CLI_BENCH] = {"bench", " [CONFIG]", 0, 1, SET | OUT | JSON | QUIET,
                   "time every back end, plan and precision on the same work",
                   "Times the config's first case, or a 1D problem, at path counts up to ensemble.paths.\nWrites "
                   "bench.json and a plot to results/bench, or to --out."},
    [CLI_INFO] = {"info", "", 0, 0, JSON, "show the version, the CPU's vector path and the CUDA devices",
                  "Where there is no CUDA device, it says why."},
    [CLI_SELFTEST] = {"selftest", "", 0, 0, JSON | QUIET,
                      "check each back end against known answers and against the CPU",
                      "Takes a few seconds. Run it once on any new GPU."},
    [CLI_SCHEMA] = {
        "schema", "", 0, 0, JSON, "print the config's JSON Schema, with which editors complete and check it",
        "Save it as dkdg.schema.json, and begin a config with\n  # yaml-language-server: $schema=dkdg.schema.json"}};

static int print_overview(FILE *stream, int status)
{
    fputs("dkdg: ensembles of the Dean-Kawasaki equation, on CPU and GPU\n\nusage: dkdg COMMAND [OPTIONS]\n\n", stream);
    for (int c = 0; c < CLI_COMMANDS; c++)
        fprintf(stream, "  %-10s%s\n", commands[c].name, commands[c].summary);
    fputs("\n'dkdg COMMAND --help' explains a command, and 'man dkdg' the config. Try: dkdg run "
          "configs/quickstart.yaml\n",
          stream);
    return status;
}

static int print_help(cli_command c)
{
    printf("usage: dkdg %s%s [OPTIONS]\n       %s\n\n", commands[c].name, commands[c].operands, commands[c].summary);
    for (size_t f = 0; f < sizeof flags / sizeof *flags; f++)
        if (commands[c].flags & flags[f].bit)
            printf("  %-17s%s\n", flags[f].usage, flags[f].help);
    printf("\n%s\n", commands[c].details);
    return CLI_DONE;
}

__attribute__((format(printf, 2, 3))) static int refuse(const cli_arguments *a, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("dkdg: error: ", stderr);
    vfprintf(stderr, format, arguments);
    fprintf(stderr, "; see 'dkdg %s --help'\n", commands[a->command].name);
    va_end(arguments);
    return CLI_BAD_INPUT;
}

static bool is_help(const char *word)
{
    return !strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help");
}

static int read_shard(const char *value, cli_arguments *a)
{
    const size_t digits = strspn(value, "0123456789");
    char *end = NULL;
    a->shard_index = strtoull(value, NULL, 10);
    a->shard_count =
        digits && value[digits] == '/' && value[digits + 1] != '-' ? strtoull(value + digits + 1, &end, 10) : 0;
    if (!end || *end || a->shard_index >= a->shard_count)
        return refuse(a, "--shard takes I/N with I from 0 to N - 1, not '%s'", value);
    return CLI_GO_ON;
}

static int read_flag(int argc, char **argv, int *at, cli_arguments *a)
{
    const char *word = argv[*at];
    const size_t length = strcspn(word, "=");
    unsigned bit = 0;
    for (size_t f = 0; f < sizeof flags / sizeof *flags; f++)
        if (strlen(flags[f].name) == length && !strncmp(word, flags[f].name, length))
            bit = flags[f].bit & commands[a->command].flags;
    if (!bit || (word[length] && !(bit & TAKES_VALUE)))
        return refuse(a, "%s has no option %s", commands[a->command].name, word);
    a->json = a->json || bit == JSON;
    a->quiet = a->quiet || bit == QUIET;
    a->resume = a->resume || bit == RESUME;
    if (!(bit & TAKES_VALUE))
        return CLI_GO_ON;
    if (!word[length] && ++*at == argc)
        return refuse(a, "%s needs a value", word);
    const char *value = word[length] ? word + length + 1 : argv[*at];
    if (bit == SHARD)
        return read_shard(value, a);
    if (bit == SET && !strchr(value, '='))
        return refuse(a, "--set takes KEY=VALUE, not '%s'", value);
    *(bit == SET ? &a->settings[a->setting_count++] : &a->out) = value;
    return CLI_GO_ON;
}

int cli_parse(int argc, char **argv, cli_arguments *a)
{
    if (argc < 2)
        return print_overview(stderr, CLI_BAD_INPUT);
    if (!strcmp(argv[1], "--version"))
        return printf("dkdg %s\n", dkdg_version()) < 0 ? CLI_FAILED : CLI_DONE;
    const char *name = is_help(argv[1]) && argc > 2 ? argv[2] : argv[1];
    while (a->command < CLI_COMMANDS && strcmp(name, commands[a->command].name) != 0)
        a->command++;
    if (is_help(argv[1]))
        return a->command < CLI_COMMANDS ? print_help(a->command) : print_overview(stdout, CLI_DONE);
    if (a->command == CLI_COMMANDS) {
        fprintf(stderr, "dkdg: error: there is no command '%s'\n\n", name);
        return print_overview(stderr, CLI_BAD_INPUT);
    }
    a->shard_count = 1;
    for (int at = 2, status; at < argc; at++) {
        if (argv[at][0] != '-')
            a->operands[a->operand_count++] = argv[at];
        else if ((status = is_help(argv[at]) ? print_help(a->command) : read_flag(argc, argv, &at, a)) != CLI_GO_ON)
            return status;
    }
    if (a->operand_count > commands[a->command].most)
        return refuse(a, "'%s' is one argument too many", a->operands[a->operand_count - 1]);
    if (a->operand_count < commands[a->command].least || (a->command == CLI_MERGE && !a->out))
        return refuse(a, "%s needs%s", name, commands[a->command].operands);
    return CLI_GO_ON;
}
