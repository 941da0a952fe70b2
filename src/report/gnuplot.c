#include "report/gnuplot.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

const char *dk_plot_colour(size_t index)
{
    /* Okabe and Ito's palette, which colour-blind readers can tell apart. */
    static const char *const colours[] = {"#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"};
    return colours[index % DK_COUNT(colours)];
}

/* Inside single quotes gnuplot expands nothing. Characters that its line reader looks at even there go in as octal. */
const char *dk_plot_string(dk_scope *scope, const char *text)
{
    dk_text out = {.scope = scope};
    dk_text_add(&out, "'");
    for (const char *c = text; *c && (c < text + 150 || (*c & 0xc0) == 0x80); c++) {
        if (strchr("'\\`@\"", *c))
            dk_text_add(&out, "'.\"\\%03o\".'", (unsigned)*c);
        else
            dk_text_add(&out, "%c", (unsigned char)*c < ' ' ? ' ' : *c);
    }
    dk_text_add(&out, "'");
    return dk_text_string(&out);
}

const char *dk_file_slug(dk_scope *scope, const char *text)
{
    dk_text slug = {.scope = scope};
    for (; *text && slug.length < 40; text++)
        if (isalnum((unsigned char)*text) || *text == '*' || *text == '_')
            dk_text_add(&slug, "%c", *text == '*' ? '_' : *text);
    return dk_text_string(&slug);
}

dk_plot dk_plot_begin(dk_scope *scope, const char *name, int width, int height)
{
    dk_plot plot = {.name = name, .script = {.scope = scope}, .data = {.scope = scope}};
    dk_text_add(&plot.script,
                "# To restyle, edit this and run, in this folder:  gnuplot -e \"format='png'\" %s.gp\n"
                "if (!exists('format')) format = 'svg'\n"
                "set encoding utf8\n"
                "if (format eq 'svg') set terminal svg size %d,%d font 'sans-serif,13' background 'white' noenhanced\n"
                "if (format eq 'png') set terminal pngcairo size %d,%d font 'sans,11' noenhanced\n"
                "set output '%s.'.format\n"
                "set grid xtics ytics linetype 1 linecolor '#e4e4e4'\n"
                "set tics nomirror\n",
                name, width, height, width, height, name);
    return plot;
}

/* Returns gnuplot's exit status, or -1 if it cannot be started. */
static int run_gnuplot(const char *folder, const char *setting, const char *script)
{
    char *const arguments[] = {"gnuplot", "-d", "-e", (char *)setting, (char *)script, NULL};
    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    if (posix_spawn_file_actions_init(&actions) != 0)
        return -1;
    bool failed = posix_spawn_file_actions_addchdir_np(&actions, folder);
    for (int stream = 0; stream < 3; stream++)
        failed = failed || posix_spawn_file_actions_addopen(&actions, stream, "/dev/null", O_RDWR, 0);
    failed = failed || posix_spawnp(&child, "gnuplot", &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (failed)
        return -1;
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}

dkdg_status dk_plot_finish(dk_scope *scope, dk_folder *folder, const dk_plot *plot)
{
    enum { SCRIPT, DATA, SVG, PNG, FILES };
    static const char *const endings[FILES] = {"gp", "dat", "svg", "png"};
    const char *names[FILES];
    for (int k = 0; k < FILES; k++) {
        names[k] = dk_format(scope, "%s.%s", plot->name, endings[k]);
        if (dk_folder_check(scope, folder, names[k]) != DKDG_OK) {
            dk_tell(scope, DKDG_WARNING, "a plot was left out: %s", dk_scope_error(scope));
            return dk_scope_status(scope);
        }
    }
    DK_TRY(dk_folder_write(scope, folder, names[SCRIPT], &plot->script));
    if (plot->data.length)
        DK_TRY(dk_folder_write(scope, folder, names[DATA], &plot->data));
    for (int k = SVG; k < FILES; k++) {
        DK_TRY(dk_folder_claim(scope, folder, names[k]));
        const int status = run_gnuplot(folder->path, k == SVG ? "format='svg'" : "format='png'", names[SCRIPT]);
        if (status < 0)
            dk_tell(scope, DKDG_WARNING,
                    "gnuplot is not installed, so nothing was drawn; the plots' data and scripts (*.gp) are in %s",
                    folder->path);
        else if (status > 0)
            dk_tell(scope, DKDG_WARNING, "gnuplot could not draw %s; run it on %s to see why", names[k],
                    dk_folder_path(scope, folder, names[SCRIPT]));
        if (status != 0)
            unlink(dk_folder_path(scope, folder, names[k]));
    }
    return dk_scope_status(scope);
}
