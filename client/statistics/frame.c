#include "client/statistics/frame.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "client/files/column.h"
#include "client/files/name_table.h"
#include "client/files/numeral.h"
#include "proto/text.h"

struct framer {
    const struct frame_request *request;
    struct frame *frame;
    struct sheet sheet;
    size_t *rows; /* of the sheet, that are used */
    struct buffer *notes;
    struct error *err;
};

/* As R, spreadsheets, pandas, SAS and Stata write it. */
static bool is_missing(const char *cell)
{
    static const char *const marks[] = {"",    "NA",   "N/A", "n/a",  "#N/A", "NaN",
                                        "nan", "NULL", ".",   "<NA>", NULL};
    return !(*cell >= '0' && *cell <= '9') && *cell != '-' && text_find(marks, cell) >= 0;
}

/* Also T and F, as R takes them. */
static int logical_of(const char *cell)
{
    return strcasecmp(cell, "true") == 0 || strcmp(cell, "T") == 0    ? 1
           : strcasecmp(cell, "false") == 0 || strcmp(cell, "F") == 0 ? 0
                                                                      : -1;
}

static int refuse_cell(const struct framer *f, size_t row, int index, const char *flaw)
{
    return column_refuse(&f->sheet, f->rows[row], index, flaw, f->err);
}

static int read_numbers(struct framer *f, int index, double *values, const char *mend)
{
    struct column column = {&f->sheet, f->request->file.decimal, index};
    enum { AHEAD = 16 }; /* rows, whose cells lie far apart in memory */
    for (size_t i = 0; i < f->frame->rows; i++) {
        if (i + AHEAD < f->frame->rows)
            __builtin_prefetch(sheet_cell(&f->sheet, f->rows[i + AHEAD], index));
        const char *cell = sheet_cell(&f->sheet, f->rows[i], index),
                   *flaw = column_number(&column, cell, &values[i]);
        if (flaw != NULL)
            return refuse_cell(f, i, index, numeral_readings(cell, (double[2]){0}) == 0 ? mend : flaw);
    }
    return 0;
}

static int read_weights(struct framer *f, int index)
{
    struct frame *frame = f->frame;
    size_t kept = 0;
    frame->weights = ARENA_NEW(&frame->arena, double, frame->rows);
    if (read_numbers(f, index, frame->weights, "is not a number, as a weight must be; correct it") != 0)
        return -1;
    for (size_t i = 0; i < frame->rows; i++) {
        if (frame->weights[i] < 0)
            return refuse_cell(f, i, index, "is a negative weight; correct it");
        f->rows[kept] = f->rows[i];
        frame->weights[kept] = frame->weights[i];
        kept += frame->weights[kept] > 0;
    }
    frame->rows = kept;
    return 0;
}

/* The weights' column, if any, is the last. */
static int choose_rows(struct framer *f, const int *indices, size_t count)
{
    struct frame *frame = f->frame;
    f->rows = ARENA_NEW(&frame->arena, size_t, f->sheet.end - f->sheet.body);
    for (size_t row = f->sheet.body; row < f->sheet.end; row++) {
        bool is_whole = true;
        for (size_t k = 0; k < count && is_whole; k++)
            is_whole = !is_missing(sheet_cell(&f->sheet, row, indices[k]));
        f->rows[frame->rows] = row;
        frame->rows += is_whole;
        frame->left_out += !is_whole;
    }
    if (f->request->weights != NULL && read_weights(f, indices[count - 1]) != 0)
        return -1;
    frame->row_numbers = ARENA_NEW(&frame->arena, int, frame->rows);
    for (size_t i = 0; i < frame->rows; i++)
        frame->row_numbers[i] = f->sheet.table.rows[f->rows[i]].number;
    return frame->rows > 0 ? 0
                           : error_set(f->err, ERR_INVALID,
                                       "%s has no row with a value in each column that is used; drop a term "
                                       "that is mostly missing",
                                       frame->path);
}

/* Numbers by size, and words as a dictionary has them, which is what R does in most locales. */
static int compare_levels(const void *left, const void *right)
{
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;
    double x = 0, y = 0;
    bool a_is_number = text_to_number(a, &x), b_is_number = text_to_number(b, &y);
    if (a_is_number != b_is_number || (a_is_number && x != y))
        return a_is_number != b_is_number ? b_is_number - a_is_number : (x > y) - (x < y);
    return strcasecmp(a, b) != 0 ? strcasecmp(a, b) : strcmp(b, a);
}

enum cells { NUMBERS, LOGICALS, WORDS };

/* By most of them, so that one bad cell is an error, and not a level. */
static enum cells kind_of_cells(const struct framer *f, int index)
{
    enum { SAMPLE = 1000 };
    size_t numbers = 0, seen = 0, logicals = 0, truths = 0;
    for (size_t i = 0; i < f->frame->rows; i += 1 + f->frame->rows / SAMPLE, seen++)
        numbers += numeral_readings(sheet_cell(&f->sheet, f->rows[i], index), (double[2]){0}) != 0;
    for (const char *cell = NULL;
         logicals < f->frame->rows && logical_of(cell = sheet_cell(&f->sheet, f->rows[logicals], index)) >= 0;
         logicals++)
        truths += strcmp(cell, "F") != 0; /* which alone may be a sex */
    return 2 * numbers > seen ? NUMBERS : logicals == f->frame->rows && truths > 0 ? LOGICALS : WORDS;
}

/* One spelling for 1 and 1.0, and for TRUE and true. */
static const char *level_of(const char *cell, enum cells kind, struct buffer *spare)
{
    double value[2] = {0};
    unsigned ways = kind == NUMBERS ? numeral_readings(cell, value) : 0;
    if (ways == 0)
        return kind != LOGICALS || logical_of(cell) < 0 ? cell : logical_of(cell) ? "TRUE" : "FALSE";
    spare->length = 0;
    text_add_number(spare, value[ways == NUMERAL_COMMA]);
    return buffer_text(spare);
}

static void add_level(struct framer *f, struct name_table *levels, const char *level)
{
    if (name_table_find(levels, level) < 0)
        name_table_add(levels, arena_adopt(&f->frame->arena, memory_text(level)));
}

static void find_levels(struct framer *f, int index, enum cells kind, const cJSON *stated,
                        struct name_table *levels)
{
    struct name_table found = {0};
    struct buffer spare = {0};
    const cJSON *level = NULL;
    cJSON_ArrayForEach(level, stated)
        add_level(f, levels, level_of(level->valuestring, kind, &spare));
    for (int k = 0; stated == NULL && kind == LOGICALS && k < 2; k++)
        add_level(f, &found, k ? "TRUE" : "FALSE");
    for (size_t i = 0; stated == NULL && i < f->frame->rows && found.count <= MOST_COEFFICIENTS; i++)
        add_level(f, &found, level_of(sheet_cell(&f->sheet, f->rows[i], index), kind, &spare));
    static const char *const answers[] = {"no", "yes", "No", "Yes", "NO", "YES", NULL};
    if (found.count == 1 && text_find(answers, found.names[0]) >= 0) /* this site lacks the other */
        add_level(f, &found, answers[text_find(answers, found.names[0]) ^ 1]);
    if (found.count > 0)
        qsort(found.names, (size_t)found.count, sizeof *found.names, compare_levels);
    for (int k = 0; k < found.count; k++) {
        name_table_add(levels, found.names[k]);
        if (k > 0 && text_compare_loosely(found.names[k - 1], found.names[k]) == 0)
            buffer_print(f->notes,
                         "%s has \"%.80s\" and \"%.80s\" as two levels; if they are one, spell them alike\n",
                         f->frame->path, found.names[k - 1], found.names[k]);
    }
    name_table_free(&found);
    buffer_free(&spare);
}

static int read_factor(struct framer *f, int index, enum cells kind, const cJSON *stated,
                       struct frame_column *out)
{
    struct name_table levels = {0};
    struct buffer spare = {0};
    const cJSON *listed = NULL;
    for (size_t i = 0; kind == NUMBERS && i < f->frame->rows; i++) /* codes such as 250.1, 250.10 and V10 */
        kind = numeral_readings(sheet_cell(&f->sheet, f->rows[i], index), (double[2]){0}) != 0 ? kind : WORDS;
    cJSON_ArrayForEach(listed, stated)
        kind = kind != NUMBERS || numeral_readings(listed->valuestring, (double[2]){0}) != 0 ? kind : WORDS;
    find_levels(f, index, kind, stated, &levels);
    int rc =
        levels.count > MOST_COEFFICIENTS
            ? error_set(f->err, ERR_INVALID, "%s: %s has more than %d levels; group them, or drop the term",
                        f->frame->path, out->label, MOST_COEFFICIENTS)
            : 0;
    for (size_t i = 0; rc == 0 && i < f->frame->rows; i++) {
        const char *level = level_of(sheet_cell(&f->sheet, f->rows[i], index), kind, &spare);
        if ((out->values[i] = name_table_find(&levels, level)) < 0)
            rc = refuse_cell(f, i, index,
                             "is not one of its --levels; correct it, or add it there at all sites");
        else if (!text_is_name(level))
            rc = refuse_cell(f, i, index, "is too long for a level, or has control characters; correct it");
    }
    out->levels =
        arena_adopt(&f->frame->arena, memory_copy(levels.names, (size_t)levels.count * sizeof *levels.names));
    out->n_levels = levels.count;
    name_table_free(&levels);
    buffer_free(&spare);
    return rc;
}

static int read_truths(struct framer *f, int index, double *values)
{
    for (size_t i = 0; i < f->frame->rows; i++) {
        const char *cell = sheet_cell(&f->sheet, f->rows[i], index);
        if ((values[i] = fmax(logical_of(cell), numeral_truth(cell))) < 0)
            return refuse_cell(f, i, index,
                               "is no outcome; write numbers, TRUE and FALSE, or yes and no. For two other "
                               "words under --family binomial, give --levels with the event last");
    }
    return 0;
}

static const cJSON *stated_levels(const struct framer *f, const char *column)
{
    const cJSON *list = NULL;
    cJSON_ArrayForEach(list, f->request->levels)
        if (text_compare_loosely(list->string, column) == 0)
            break;
    return list;
}

static int read_variable(struct framer *f, const struct formula_variable *variable, int index,
                         bool must_be_number, struct frame_column *out)
{
    const cJSON *stated = stated_levels(f, variable->column);
    enum cells kind = kind_of_cells(f, index);
    bool is_outcome = out == f->frame->columns;
    *out = (struct frame_column){variable->label, ARENA_NEW(&f->frame->arena, double, f->frame->rows)};
    if (is_outcome && f->request->outcome_is_binary && cJSON_GetArraySize(stated) == 2)
        return read_factor(f, index, kind, stated, out);
    if (is_outcome && kind != NUMBERS && variable->apply == NULL)
        return read_truths(f, index, out->values);
    if (!must_be_number && variable->apply == NULL &&
        (variable->is_factor || stated != NULL || kind != NUMBERS))
        return read_factor(f, index, kind, stated, out);
    if (read_numbers(f, index, out->values,
                     "is not a number; correct it, write NA if it is missing, or give --levels if the column "
                     "is a factor") != 0)
        return -1;
    for (size_t i = 0; variable->apply != NULL && i < f->frame->rows; i++)
        if (!isfinite(out->values[i] = variable->apply(out->values[i])))
            return refuse_cell(
                f, i, index,
                "is too low for the function that the formula takes of it; correct it, or write NA");
    return 0;
}

static int read_variables(struct framer *f, const struct formula *formula, const int *indices)
{
    const cJSON *list = NULL;
    cJSON_ArrayForEach(list, f->request->levels) {
        bool is_used = false;
        EACH(const struct formula_variable, variable, formula->variables, formula->n_variables)
            is_used |= stated_levels(f, variable->column) == list;
        if (!is_used)
            return error_set(
                f->err, ERR_INVALID,
                "--levels names \"%s\", which is not in the formula, or names it twice; check its spelling",
                list->string);
    }
    f->frame->columns = ARENA_NEW(&f->frame->arena, struct frame_column, formula->n_variables);
    for (int k = 0; k < formula->n_variables; k++) {
        bool must_be_number = k == 0;
        EACH(const int, offset, formula->offsets, formula->n_offsets)
            must_be_number |= *offset == k;
        if (read_variable(f, &formula->variables[k], indices[k], must_be_number, &f->frame->columns[k]) != 0)
            return -1;
    }
    return 0;
}

int frame_read(const struct formula *formula, const struct frame_request *request, struct frame *frame,
               struct buffer *notes, struct error *err)
{
    *frame = (struct frame){.path = request->file.path};
    struct framer f = {request, frame, .notes = notes, .err = err};
    struct csv_request file = request->file;
    file.n_columns = (size_t)formula->n_variables + (request->weights != NULL);
    file.columns = ARENA_NEW(&frame->arena, const char *, file.n_columns);
    int *indices = ARENA_NEW(&frame->arena, int, file.n_columns);
    for (size_t k = 0; k < file.n_columns; k++)
        file.columns[k] = k < (size_t)formula->n_variables ? formula->variables[k].column : request->weights;
    int rc = csv_open(&file, &f.sheet, notes, err);
    for (size_t k = 0; k < file.n_columns && rc == 0; k++)
        rc = sheet_find_column(&f.sheet, file.columns[k], &indices[k], err);
    if (rc == 0 && (rc = choose_rows(&f, indices, file.n_columns)) == 0)
        rc = read_variables(&f, formula, indices);
    table_free(&f.sheet.table);
    return rc;
}
