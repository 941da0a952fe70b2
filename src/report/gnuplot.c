#include "report/gnuplot.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

const char *dk_plot_colour(size_t index)
{
    /* Okabe and Ito's palette, which colour-blind readers can tell apart. */
    static const char *const colours[] = {"#0072B2", "#D55E00", "#009E73", "#CC79A7",
                                          "#E69F00", "#56B4E9", "#000000", "#999999"};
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

const char *dk_plot_format(dk_scope *scope, const char *text)
{
    dk_text doubled = {.scope = scope};
    for (text = dk_plot_string(scope, text); *text; text++)
        dk_text_add(&doubled, *text == '%' ? "%%%c" : "%c", *text);
    return dk_text_string(&doubled);
}

/* The letters and digits of any text, for a file name. */
static const char *file_slug(dk_scope *scope, const char *text)
{
    dk_text slug = {.scope = scope};
    for (; *text && slug.length < 40; text++)
        if (isalnum((unsigned char)*text) || *text == '*' || *text == '_')
            dk_text_add(&slug, "%c", *text == '*' ? '_' : *text);
    return dk_text_string(&slug);
}

const char *dk_entry_slug(dk_scope *scope, const dk_node *map, const dk_node *entry)
{
    const char *slug = file_slug(scope, entry->key);
    size_t number = 0;
    bool taken = false;
    for (const dk_node *earlier = map->first; earlier != entry; earlier = earlier->next, number++)
        taken = taken || !strcasecmp(slug, file_slug(scope, earlier->key));
    return taken ? dk_format(scope, "%s.%zu", slug, number) : slug;
}

/* Gnuplot marks only powers of ten, which a short logarithmic axis may not even contain. */
double dk_plot_log_axis(dk_text *script, char axis, double low, double high)
{
    static const double dense[] = {1, 1.5, 2, 3, 5, 7}, sparse[] = {1, 2, 5};
    const double margin = pow(fmax(high / low, 2), 0.06), span = high / low;
    dk_text_add(script, "set zero 0\nset logscale %c\nset %crange [%.6g:%.6g]\nset format %c '%%g'\n", axis, axis,
                low / margin, high * margin, axis);
    if (span > 200)
        return low / margin;
    dk_text_add(script, "set %ctics (", axis);
    const char *separator = "";
    for (int decade = (int)floor(log10(low / margin)); decade <= (int)log10(high * margin) + 1; decade++)
        for (size_t k = 0; k < (span < 10 ? DK_COUNT(dense) : DK_COUNT(sparse)); k++, separator = ", ")
            dk_text_add(script, "%s%g", separator, (span < 10 ? dense : sparse)[k] * pow(10, decade));
    dk_text_add(script, ")\n");
    return low / margin;
}

static const char *base_of(const char *name)
{
    return strchr(name, '/') ? strrchr(name, '/') + 1 : name;
}

dk_plot dk_plot_begin(dk_scope *scope, const char *name, int width, int height)
{
    dk_plot plot = {.name = name, .script = {.scope = scope}, .data = {.scope = scope}};
    name = base_of(name);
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

enum { NOT_FOUND = -1 };

/* `status` gets gnuplot's exit status. It enters the folder itself, since older C libraries cannot spawn into one.
 * Every byte of the name is given in octal, so none can be taken for anything else. */
static dkdg_status run_gnuplot(dk_scope *scope, const char *folder, const char *format, const char *script, int *status)
{
    dk_text commands = {.scope = scope};
    dk_text_add(&commands, "format='%s'; cd \"%s", format, *folder == '/' ? "" : "./");
    for (; *folder; folder++)
        dk_text_add(&commands, "\\%03o", (unsigned)(unsigned char)*folder);
    dk_text_add(&commands, "\"");
    char *const arguments[] = {"gnuplot", "-d", "-e", commands.data, (char *)script, NULL};
    posix_spawn_file_actions_t actions;
    pid_t child = 0;
    *status = NOT_FOUND;
    if (dk_scope_status(scope) != DKDG_OK || posix_spawn_file_actions_init(&actions) != 0)
        return dk_scope_status(scope);
    bool failed = false;
    for (int stream = 0; stream < 3; stream++)
        failed = failed || posix_spawn_file_actions_addopen(&actions, stream, "/dev/null", O_RDWR, 0);
    failed = failed || posix_spawnp(&child, "gnuplot", &actions, NULL, arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (failed)
        return DKDG_OK;
    int ending = 0;
    dkdg_status polled = DKDG_OK;
    for (pid_t ended; (ended = waitpid(child, &ending, WNOHANG)) == 0 || (ended < 0 && errno == EINTR);) {
        if (polled == DKDG_OK && (polled = dk_poll(scope)) != DKDG_OK)
            kill(child, SIGKILL);
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    }
    *status = WIFEXITED(ending) ? WEXITSTATUS(ending) : 1;
    /* Ctrl-C reaches gnuplot too. */
    return polled == DKDG_OK && *status ? dk_progress(scope, 0, -1) : polled;
}

/* gnuplot escapes < and & in text, but not the > of ]]>, which XML forbids there. */
static dkdg_status mend_svg(dk_scope *scope, dk_folder *folder, const char *name)
{
    DK_SCOPE(work, scope);
    dk_text svg, mended = {.scope = work};
    DK_TRY(dk_read_file(work, dk_folder_path(work, folder, name), SIZE_MAX, &svg));
    const char *rest = dk_text_string(&svg);
    for (const char *end; (end = strstr(rest, "]]>")); rest = end + strlen("]]>")) {
        dk_text_bytes(&mended, rest, (size_t)(end - rest));
        dk_text_add(&mended, "%s",
                    memmem(rest, (size_t)(end - rest), "<![CDATA[", strlen("<![CDATA[")) ? "]]>" : "]]&gt;");
    }
    if (mended.length) {
        dk_text_add(&mended, "%s", rest);
        DK_TRY(dk_folder_write(work, folder, name, &mended));
    }
    dk_scope_close(work);
    return DKDG_OK;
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
    const char *home = dk_format(scope, "%s/%.*s", folder->path, (int)(base_of(plot->name) - plot->name), plot->name);
    for (int k = SVG; k < FILES && !folder->undrawn; k++) {
        DK_TRY(dk_folder_claim(scope, folder, names[k]));
        int status;
        const dkdg_status ran = run_gnuplot(scope, home, endings[k], base_of(names[SCRIPT]), &status);
        if (status != 0)
            unlink(dk_folder_path(scope, folder, names[k]));
        DK_TRY(ran);
        if (status == NOT_FOUND)
            dk_tell(scope, DKDG_WARNING,
                    "gnuplot is not installed, so nothing was drawn; the plots' data and scripts (*.gp) are in %s",
                    folder->path);
        else if (status > 0)
            dk_tell(scope, DKDG_WARNING, "gnuplot could not draw %s; run it on %s to see why", names[k],
                    dk_folder_path(scope, folder, names[SCRIPT]));
        else if (k == SVG && dk_exists(dk_folder_path(scope, folder, names[k])))
            DK_TRY(mend_svg(scope, folder, names[k]));
    }
    return dk_scope_status(scope);
}
