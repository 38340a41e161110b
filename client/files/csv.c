#include "client/files/csv.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/files/numeral.h"
#include "client/files/totals.h"
#include "proto/hash.h"
#include "proto/text.h"

/* The decimal marks that cells in the columns [from, to) prove. */
static unsigned marks_proven(const struct sheet *sheet, int from, int to)
{
    unsigned proven = 0;
    for (size_t row = sheet->body; row < sheet->end; row++)
        for (int column = from; column < to; column++) {
            const char *cell = sheet_cell(sheet, row, column);
            unsigned ways = strpbrk(cell, ".,") != NULL ? numeral_readings(cell, (double[2]){0}) : 0;
            proven |= ways != NUMERAL_EITHER ? ways : 0;
        }
    return proven;
}

static char decimal_mark(const struct sheet *sheet, int column)
{
    unsigned proven = marks_proven(sheet, column, column + 1);
    proven = proven != 0 ? proven : marks_proven(sheet, 0, sheet->width);
    if (proven == NUMERAL_POINT || proven == NUMERAL_COMMA)
        return proven == NUMERAL_POINT ? '.' : ',';
    return (char)(proven != 0 ? '?' : sheet->table.delimiter == ';' && sheet->width > 1 ? ',' : '.');
}

struct column {
    const struct sheet *sheet;
    const struct csv_request *request;
    int index;
    char mark;     /* the decimal one; 0 until it is needed */
    bool is_truth; /* its first cell says yes or no */
};

/* 1,234 is read only where its mark is known to be the decimal one, never as thousands by a guess. */
static const char *read_number(struct column *column, const char *cell, double *out)
{
    double value[2] = {0};
    if (column->request->decimal != 0)
        return numeral_read(cell, column->request->decimal, out)
                   ? NULL
                   : "is not a number with that decimal mark; correct it";
    unsigned ways = numeral_readings(cell, value);
    *out = value[ways == NUMERAL_COMMA];
    if (ways != NUMERAL_EITHER || value[0] == value[1])
        return ways != 0 ? NULL
                         : "is not a number, nor in a column of yes and no or TRUE and FALSE; correct it, or "
                           "leave this column out";
    if (column->mark == 0)
        column->mark = decimal_mark(column->sheet, column->index);
    *out = value[column->mark == ','];
    return strchr(cell, column->mark) != NULL ? NULL
                                              : "is ambiguous: the mark may be a decimal one or group "
                                                "thousands; add \"decimal\": \".\" or \",\" beside \"csv\"";
}

/* Returns what is wrong with the cell, or NULL. */
static const char *read_cell(struct column *column, const char *cell, double *out)
{
    int bound = column->request->bound;
    *out = NAN;
    if (bound != 0 && (cell[0] == '\0' || numeral_infinity(cell) != 0))
        return numeral_infinity(cell) != -bound ? NULL : "is a bound that no number meets; change its sign";
    if (cell[0] == '\0')
        return "is empty; fill it in, or delete the row";
    if (column->is_truth)
        return (*out = numeral_truth(cell)) >= 0
                   ? NULL
                   : "is not yes, no, true or false, as the first in its column is; correct it";
    return read_number(column, cell, out);
}

static int read_column(struct column *column, double *out, size_t stride, struct error *err)
{
    const struct sheet *sheet = column->sheet;
    char name[200];
    snprintf(name, sizeof name, "%d", column->index + 1);
    if (sheet_heading(sheet, column->index)[0] != '\0')
        snprintf(name, sizeof name, "\"%.150s\"", sheet_heading(sheet, column->index));
    column->is_truth = numeral_truth(sheet_cell(sheet, sheet->body, column->index)) >= 0;
    for (size_t row = sheet->body; row < sheet->end; row++, out += stride) {
        const char *cell = sheet_cell(sheet, row, column->index), *flaw = read_cell(column, cell, out);
        if (flaw != NULL)
            return error_set(err, ERR_INVALID, "%s, row %d, column %s: the cell%s%.40s%s %s", sheet->path,
                             sheet->table.rows[row].number, name, cell[0] != '\0' ? " \"" : "", cell,
                             cell[0] != '\0' ? "\"" : "", flaw);
    }
    return 0;
}

/* An empty row after every line is only how the file was saved. */
static struct csv_gaps find_gaps(const struct sheet *sheet)
{
    const struct table_row *rows = sheet->table.rows;
    struct csv_gaps gaps = {0};
    bool spaced = sheet->end > sheet->body + 2 || (sheet->has_header && sheet->end > sheet->body + 1);
    for (size_t row = sheet->body; row < sheet->end; row++) {
        int before = row > 0 ? rows[row - 1].number : 0, empty = rows[row].number - before - 1;
        spaced &= empty == (row > 0);
        if (empty > 0) {
            gaps.first = gaps.first > 0 ? gaps.first : before + 1;
            gaps.pattern = hash_mix(hash_mix(gaps.pattern, row - sheet->body), (uint64_t)empty);
        }
    }
    return spaced ? (struct csv_gaps){0} : gaps;
}

static void add_heading(struct csv_data *data, const char *text)
{
    cJSON *heading = cJSON_CreateString(text);
    text_mend(heading->valuestring);
    cJSON_AddItemToArray(data->headings, heading);
}

static int read_columns(const struct sheet *sheet, const struct csv_request *request, struct csv_data *data,
                        struct error *err)
{
    size_t rows = sheet->end - sheet->body,
           chosen = request->n_columns > 0 ? request->n_columns : (size_t)sheet->width,
           width = chosen + request->intercept;
    data->gaps = find_gaps(sheet);
    if (sheet->width + sheet->indent == 1 && data->gaps.first > 0)
        return error_set(err, ERR_INVALID,
                         "%s, line %d is empty, which in a file of one column may be a missing number; fill it "
                         "in, or delete it",
                         sheet->path, data->gaps.first);
    data->numbers = memory_zeroed(1, sizeof *data->numbers + rows * width * sizeof(double));
    data->numbers->rows = rows;
    data->numbers->count = rows * width;
    data->headings = sheet->has_header ? cJSON_CreateArray() : NULL;
    for (size_t k = 0; k < chosen; k++) {
        struct column column = {sheet, request, (int)k};
        if ((request->n_columns > 0 &&
             sheet_find_column(sheet, request->columns[k], &column.index, err) != 0) ||
            read_column(&column, data->numbers->value + k, width, err) != 0)
            return -1;
        if (sheet->has_header)
            add_heading(data, sheet_heading(sheet, column.index));
    }
    for (size_t row = 0; request->intercept && row < rows; row++)
        data->numbers->value[row * width + chosen] = 1;
    if (request->intercept && sheet->has_header)
        add_heading(data, "(intercept)");
    return 0;
}

static void note_layout(const struct sheet *sheet, const struct csv_request *request, struct buffer *notes)
{
    bool counts = !sheet->has_header && sheet->width > 1;
    for (int k = 0; counts && k < sheet->width; k++) {
        char place[16];
        snprintf(place, sizeof place, "%d", k);
        counts = strcmp(sheet_cell(sheet, sheet->body, k), place) == 0;
    }
    if (counts)
        buffer_print(
            notes, "%s begins with 0, 1 and so on, which is used as data; delete that row if it is a header\n",
            sheet->path);
    if (sheet->has_header && request->n_columns == 0 && sheet->width > 1 && sheet_heading(sheet, 0)[0] == '\0')
        buffer_print(notes,
                     "%s has a first column without a name, which is used as data; if it counts the rows, name "
                     "the others in `columns`\n",
                     sheet->path);
    if (sheet->indent > 0 && request->row_names < 0 &&
        !(sheet->table.rows[sheet->body].begins_quoted && strcmp(sheet_cell(sheet, sheet->body, -1), "1") == 0))
        buffer_print(notes,
                     "%s has one cell more in each row than in its header, so the first is taken as the row's "
                     "name; if it is not, give each column a name\n",
                     sheet->path);
}

int csv_read(const struct csv_request *request, struct csv_data *data, struct buffer *notes, struct error *err)
{
    struct sheet sheet;
    *data = (struct csv_data){0};
    int rc = sheet_read(&sheet, request->path, request->columns, request->n_columns, request->row_names, err);
    if (rc == 0) {
        note_layout(&sheet, request, notes);
        if (!request->all_rows)
            totals_cut(&sheet, notes);
        rc = read_columns(&sheet, request, data, err);
    }
    if (rc != 0) {
        free(data->numbers);
        cJSON_Delete(data->headings);
    }
    table_free(&sheet.table);
    return rc;
}
