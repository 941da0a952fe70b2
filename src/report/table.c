#include "report/table.h"

#include "base/utf8.h"

#include <math.h>
#include <string.h>

void dk_cell(dk_table *table, const char *format, ...)
{
    dk_text text = {.scope = table->scope};
    va_list arguments;
    va_start(arguments, format);
    dk_text_vadd(&text, format, arguments);
    va_end(arguments);
    for (size_t i = 0; i < text.length; i++)
        if ((unsigned char)text.data[i] < ' ')
            text.data[i] = ' ';
    const char **cells = dk_reserve(table->scope, table->cells, table->count + 1, sizeof *cells);
    if (!cells)
        return;
    table->cells = cells;
    cells[table->count++] = dk_text_string(&text);
}

void dk_number_cell(dk_table *table, char style, int digits, double value)
{
    if (isnan(value))
        dk_cell(table, "%s", "");
    else
        dk_cell(table, style == 'e' && value != 0 ? "%.*e" : "%.*g", digits - (style == 'e'), value);
}

void dk_set_headings(dk_table *table, size_t count, const char *const *headings)
{
    for (size_t i = 0; i < count; i++)
        dk_cell(table, "%s", headings[i]);
    table->columns = table->count;
}

static int display_width(const char *text)
{
    int width = 0;
    for (; *text; text++)
        width += (*text & 0xc0) != 0x80;
    return width;
}

void dk_table_print(const dk_table *table, dk_text *out)
{
    int *widths = dk_allocate(table->scope, table->columns, sizeof *widths);
    if (!widths || !table->columns || table->count == table->columns)
        return;
    for (size_t i = table->count; i-- > 0;)
        if (i >= table->columns || widths[i])
            widths[i % table->columns] = DK_MAX(widths[i % table->columns], display_width(table->cells[i]));
    for (size_t i = 0; i < table->count; i++) {
        const int width = widths[i % table->columns];
        if (width)
            dk_text_add(out, "  %*s%s", width - display_width(table->cells[i]), "", table->cells[i]);
        if ((i + 1) % table->columns)
            continue;
        while (out->length && out->data[out->length - 1] == ' ')
            out->length--;
        dk_text_add(out, "\n");
    }
}

const char *dk_short_label(dk_scope *scope, const dk_node *value)
{
    if (value && value->kind == DK_NUMBER)
        return dk_format(scope, "%.6g", value->number);
    const char *label = dk_node_label(scope, value), *slash = strrchr(label, '/');
    return dk_valid_utf8(scope, label[0] == '/' ? slash + 1 : label);
}

const char *dk_parameter_label(dk_scope *scope, const dk_node *parameters, size_t first)
{
    dk_text label = {.scope = scope};
    for (const dk_node *p = dk_at(parameters, first); p; p = p->next) {
        const char *dot = strchr(p->key, '.');
        dk_text_add(&label, "%s%s = %s", label.length ? ", " : "", dot ? dot + 1 : p->key, dk_short_label(scope, p));
    }
    return dk_text_string(&label);
}
