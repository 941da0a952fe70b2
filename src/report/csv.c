#include "report/csv.h"

#include "base/utf8.h"

#include <math.h>
#include <string.h>

void dk_csv_text(dk_text *out, const char *text)
{
    const bool formula = *text && strchr("=+-@\t\r", *text), quoted = formula || text[strcspn(text, ",\"\r\n")];
    dk_text_add(out, "%s%s", quoted ? "\"" : "", formula ? "'" : "");
    for (; *text; text++)
        dk_text_add(out, *text == '"' ? "\"%c" : "%c", *text);
    dk_text_add(out, "%s", quoted ? "\"" : "");
}

void dk_csv_number(dk_text *out, double number)
{
    dk_text_add(out, isfinite(number) ? ",%.17g" : ",", number);
}

static void csv_value(dk_text *out, const dk_node *value)
{
    dk_text_add(out, ",");
    if (value && value->kind == DK_NUMBER)
        dk_text_add(out, "%s", value->text);
    else if (value && value->kind != DK_NULL)
        dk_csv_text(out, dk_valid_utf8(out->scope, dk_node_label(out->scope, value)));
}

static const char *const of_case[] = {"cells", "dofs", "h", "dt", "paths"};

static void write_row(dk_text *out, const dk_node *c, const dk_node *entry, const char *const *fields)
{
    dk_text_add(out, "%.0f", dk_get_number(c, "index"));
    DK_EACH (p, dk_get(c, "parameters"))
        csv_value(out, p);
    for (size_t i = 0; i < DK_COUNT(of_case); i++)
        csv_value(out, dk_get(c, of_case[i]));
    dk_text_add(out, ",");
    dk_csv_text(out, entry->key);
    for (size_t i = 0; fields[i]; i++)
        csv_value(out, dk_get(entry, fields[i]));
    dk_text_add(out, "\n");
}

/* A row for each entry of a case's `lists`, with its name under `heading`, and its `fields`. Both end in NULL. */
static void write_rows(dk_text *out, const dk_node *results, const char *const *lists, const char *heading,
                       const char *const *fields)
{
    const dk_node *cases = dk_get(results, "cases");
    dk_text_add(out, "case");
    DK_EACH (p, dk_get(dk_at(cases, 0), "parameters")) {
        dk_text_add(out, ",");
        dk_csv_text(out, p->key);
    }
    for (size_t i = 0; i < DK_COUNT(of_case); i++)
        dk_text_add(out, ",%s", of_case[i]);
    dk_text_add(out, ",%s", heading);
    for (size_t i = 0; fields[i]; i++)
        dk_text_add(out, ",%s", fields[i]);
    dk_text_add(out, "\n");
    DK_EACH (c, cases)
        for (size_t i = 0; lists[i]; i++)
            DK_EACH (entry, dk_get(c, lists[i]))
                write_row(out, c, entry, fields);
}

void dk_write_moments_csv(dk_text *out, const dk_node *results)
{
    static const char *const fields[] = {"value", "stderr",     "reference",          "reference_stderr",
                                         "error", "time_error", "variance_reduction", NULL};
    write_rows(out, results, (const char *const[]){"moments", NULL}, "moment", fields);
}

void dk_write_means_csv(dk_text *out, const dk_node *results)
{
    static const char *const fields[] = {"value", "stderr", NULL};
    write_rows(out, results, (const char *const[]){"means", "functionals", NULL}, "observable", fields);
}
