#include "client/files/csv.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "client/files/numeral.h"
#include "client/files/table.h"
#include "proto/text.h"

enum { HEAD_ROWS = 60, POINT = 1, COMMA = 2 };
static const char delimiters[] = ";\t|,"; /* on a tie the earlier wins, so one column may have decimal commas */

struct sheet {
    const struct csv_request *request;
    struct table table;
    size_t body; /* the first row of numbers; the header, if any, is the one before */
    bool has_header;
    int width;
};

/* Latin-1, Greek and Cyrillic, which UTF-8 writes in two bytes. */
static unsigned lower_case(unsigned letter)
{
    static const struct {
        unsigned from, to, shift;
    } capitals[] = {{0xc0, 0xde, 0x20}, {0x391, 0x3ab, 0x20}, {0x400, 0x40f, 0x50}, {0x410, 0x42f, 0x20}};
    for (size_t i = 0; i < COUNT(capitals); i++)
        if (letter >= capitals[i].from && letter <= capitals[i].to)
            return letter + capitals[i].shift;
    return letter;
}

/* The next letter that counts in a header: no blanks, and in lower case. */
static unsigned fold(const unsigned char **at)
{
    *at += strspn((const char *)*at, " \t\r\n");
    unsigned first = *(*at)++;
    if ((first & 0xe0) != 0xc0 || **at == '\0')
        return (unsigned)tolower((int)first);
    return 0x1000 | lower_case((first & 0x1f) << 6 | (*(*at)++ & 0x3f));
}

static bool same_header(const char *a, const char *b)
{
    const unsigned char *left = (const unsigned char *)a, *right = (const unsigned char *)b;
    for (unsigned letter = 1; letter != 0;)
        if ((letter = fold(&left)) != fold(&right))
            return false;
    return true;
}

/* An exact match beats a loose one. Sets *count to the number of equally good ones. */
static int find_column(const struct table *table, size_t row, const char *name, int *count)
{
    int found = -1;
    *count = 0;
    for (int loose = 0; loose < 2 && *count == 0; loose++)
        for (int column = 0; column < table->rows[row].width; column++)
            if (loose ? same_header(table_cell(table, row, column), name)
                      : strcmp(table_cell(table, row, column), name) == 0) {
                found = column;
                ++*count;
            }
    return found;
}

static unsigned readings(const char *cell, double value[2])
{
    return (numeral_read(cell, '.', &value[0]) ? POINT : 0U) |
           (numeral_read(cell, ',', &value[1]) ? COMMA : 0U);
}

/* What programs write for a missing number. A row of them is no header. */
static bool stands_for_number(const char *cell)
{
    static const char *const marks[] = {"na", "n/a", "nan", "null", "none", "-", "?", "inf", "-inf"};
    for (size_t i = 0; i < COUNT(marks); i++)
        if (strcasecmp(cell, marks[i]) == 0)
            return true;
    return cell[0] == '#' && cell[1] != '\0' && (strpbrk(cell, "!?") != NULL || strcmp(cell, "#N/A") == 0);
}

static int numbers_in(const struct table *table, size_t row)
{
    int count = 0;
    for (int column = 0; column < table->rows[row].width; column++) {
        const char *cell = table_cell(table, row, column);
        count += readings(cell, (double[2]){0}) != 0 || stands_for_number(cell);
    }
    return count;
}

/* Rates a row as the header: by the wanted columns that it has, then by whether numbers follow, then by width.
 */
static long rate_header(const struct csv_request *request, const struct table *table, size_t row)
{
    long named = 0, width = table->rows[row].width;
    for (size_t k = 0; k < request->n_columns; k++)
        named += find_column(table, row, request->columns[k], &(int){0}) >= 0;
    bool followed =
        row + 1 < table->n_rows && numbers_in(table, row + 1) > 0 && table->rows[row + 1].width <= width;
    if (request->n_columns == 0 && numbers_in(table, row) == width) /* a file without a header */
        return row == 0 ? (2L << 20) + width : -1;
    long filled = followed && request->n_columns == 0 && width > 1 && numbers_in(table, row + 1) == width;
    return (named << 22) + (filled << 19) +
           (followed && (named > 0 || numbers_in(table, row) == 0) ? 2L << 20 : 0) + width;
}

static void find_header(struct sheet *sheet, const char *text)
{
    long best = -1;
    char delimiter = ',';
    for (const char *candidate = delimiters; *candidate != '\0'; candidate++) {
        struct table head;
        table_split(&head, text, *candidate, HEAD_ROWS);
        for (size_t row = 0; row < head.n_rows; row++) {
            long rating = rate_header(sheet->request, &head, row);
            if (rating <= best)
                continue;
            best = rating;
            delimiter = *candidate;
            sheet->has_header = sheet->request->n_columns > 0 || numbers_in(&head, row) < head.rows[row].width;
            sheet->body = row + sheet->has_header;
            sheet->width = head.rows[row].width;
        }
        table_free(&head);
    }
    table_split(&sheet->table, text, delimiter, SIZE_MAX);
}

static int locate(const struct sheet *sheet, const char *name, int *column, struct error *err)
{
    const struct table *table = &sheet->table;
    int count = 0, row = table->rows[sheet->body - 1].number;
    *column = find_column(table, sheet->body - 1, name, &count);
    if (count > 1)
        return error_set(err, ERR_INVALID, "%s, row %d: %d columns are called \"%s\"; rename all but one",
                         sheet->request->path, row, count, name);
    if (count == 1)
        return 0;
    const char **names = NEW(const char *, sheet->width + 1);
    for (int k = 0; k < sheet->width; k++)
        names[k] = table_cell(table, sheet->body - 1, k);
    error_format(err, ERR_INVALID, "%s has no column \"%s\" in its header (row %d); %s", sheet->request->path,
                 name, row, text_hint(names, name).text);
    free(names);
    return -1;
}

/* The decimal marks that cells in the columns [from, to) prove. */
static unsigned marks_proven(const struct sheet *sheet, int from, int to)
{
    unsigned proven = 0;
    for (size_t row = sheet->body; row < sheet->table.n_rows; row++)
        for (int column = from; column < to; column++) {
            const char *cell = table_cell(&sheet->table, row, column);
            unsigned ways = strpbrk(cell, ".,") != NULL ? readings(cell, (double[2]){0}) : 0;
            proven |= ways != (POINT | COMMA) ? ways : 0;
        }
    return proven;
}

static char decimal_mark(const struct sheet *sheet, int column)
{
    unsigned proven = marks_proven(sheet, column, column + 1);
    proven = proven != 0 ? proven : marks_proven(sheet, 0, sheet->width);
    if (proven == POINT || proven == COMMA)
        return proven == POINT ? '.' : ',';
    return (char)(proven != 0 ? '?' : sheet->table.delimiter == ';' && sheet->width > 1 ? ',' : '.');
}

/* 1,234 is read only where its mark is known to be the decimal one, never as thousands by a guess. */
static const char *read_number(const struct sheet *sheet, const char *cell, int column, char *mark, double *out)
{
    double value[2] = {0};
    if (cell[0] == '\0')
        return "is empty; fill it in, or delete the row";
    if (sheet->request->decimal != 0)
        return numeral_read(cell, sheet->request->decimal, out)
                   ? NULL
                   : "is not a number with that decimal mark; correct it";
    unsigned ways = readings(cell, value);
    *out = value[ways == COMMA];
    if (ways != (POINT | COMMA) || value[0] == value[1])
        return ways != 0 ? NULL : "is not a number; correct it, or leave this column out";
    if (*mark == 0)
        *mark = decimal_mark(sheet, column);
    *out = value[*mark == ','];
    return strchr(cell, *mark) != NULL ? NULL
                                       : "is ambiguous: the mark may be a decimal one or group thousands; add "
                                         "\"decimal\": \".\" or \",\" beside \"csv\"";
}

static int read_column(const struct sheet *sheet, int column, double *out, size_t stride, struct error *err)
{
    const struct table *table = &sheet->table;
    char mark = 0, name[200];
    snprintf(name, sizeof name, "%d", column + 1);
    if (sheet->has_header && table_cell(table, sheet->body - 1, column)[0] != '\0')
        snprintf(name, sizeof name, "\"%.150s\"", table_cell(table, sheet->body - 1, column));
    for (size_t row = sheet->body; row < table->n_rows; row++, out += stride) {
        const char *cell = table_cell(table, row, column);
        if (table->rows[row].width > sheet->width && table->delimiter == ',')
            return error_set(err, ERR_INVALID,
                             "%s, row %d, column %d: the row has more cells than the header; put numbers with "
                             "decimal commas in quotes, or add a header",
                             sheet->request->path, table->rows[row].number, sheet->width + 1);
        const char *flaw = read_number(sheet, cell, column, &mark, out);
        if (flaw != NULL)
            return error_set(err, ERR_INVALID, "%s, row %d, column %s: the cell%s%.40s%s %s",
                             sheet->request->path, table->rows[row].number, name, cell[0] != '\0' ? " \"" : "",
                             cell, cell[0] != '\0' ? "\"" : "", flaw);
    }
    return 0;
}

/* Without names to look for, a full row of text above the header may be the real one, above a row of bad data.
 */
static bool has_two_headers(const struct sheet *sheet)
{
    const struct table *table = &sheet->table;
    if (sheet->request->n_columns > 0 || !sheet->has_header || sheet->body < 2)
        return false;
    size_t above = sheet->body - 2;
    bool full = table->rows[above].number + 1 == table->rows[above + 1].number;
    for (int column = 0; column < sheet->width; column++)
        full &= table_cell(table, above, column)[0] != '\0';
    return full;
}

static int read_sheet(const struct sheet *sheet, struct numbers **out, struct error *err)
{
    const struct csv_request *request = sheet->request;
    if (sheet->table.open_row > 0)
        return error_set(err, ERR_INVALID,
                         "%s, row %d, column %d: a quote opens and never closes; close it, or delete it",
                         request->path, sheet->table.open_row, sheet->table.open_column);
    if (sheet->body >= sheet->table.n_rows)
        return error_set(err, ERR_INVALID, "%s has no rows of numbers; add some below its header",
                         request->path);
    if (has_two_headers(sheet))
        return error_set(err, ERR_INVALID,
                         "%s, row %d, column 1: the cell \"%.40s\" is not a number; correct it or, if that row "
                         "is the header, give `columns`",
                         request->path, sheet->table.rows[sheet->body - 1].number,
                         table_cell(&sheet->table, sheet->body - 1, 0));
    size_t rows = sheet->table.n_rows - sheet->body,
           chosen = request->n_columns > 0 ? request->n_columns : (size_t)sheet->width,
           width = chosen + request->intercept;
    struct numbers *numbers = memory_zeroed(1, sizeof *numbers + rows * width * sizeof(double));
    numbers->rows = rows;
    numbers->count = rows * width;
    for (size_t k = 0; k < chosen; k++) {
        int column = (int)k;
        if ((request->n_columns > 0 && locate(sheet, request->columns[k], &column, err) != 0) ||
            read_column(sheet, column, numbers->value + k, width, err) != 0) {
            free(numbers);
            return -1;
        }
    }
    for (size_t row = 0; request->intercept && row < rows; row++)
        numbers->value[row * width + chosen] = 1;
    *out = numbers;
    return 0;
}

int csv_read(const struct csv_request *request, struct numbers **out, struct error *err)
{
    struct buffer text = {0};
    struct sheet sheet = {.request = request};
    if (text_read_file(request->path, true, &text, err) != 0)
        return -1;
    if (memchr(buffer_text(&text), '\0', text.length) != NULL) {
        buffer_free(&text);
        return error_set(err, ERR_INVALID, "%s is not text; save the sheet as CSV", request->path);
    }
    find_header(&sheet, buffer_text(&text));
    buffer_free(&text);
    int rc = read_sheet(&sheet, out, err);
    table_free(&sheet.table);
    return rc;
}
