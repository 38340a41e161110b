#include "client/statistics/design.h"

#include <stdio.h>
#include <stdlib.h>

#include "client/files/name_table.h"

enum { LEAST_GROUP = 3, ROWS_PER_COEFFICIENT = 3 };

/* For each variable of a term, the level that the column stands for; or -1 for a number. */
struct design_column {
    const struct formula_term *term;
    int level[MOST_ORDER];
};

static void add_name(const struct frame *frame, const struct design_column *column, cJSON *names)
{
    struct buffer name = {0};
    buffer_print(&name, "%s", column->term->order == 0 ? "(Intercept)" : "");
    for (int k = 0; k < column->term->order; k++) {
        const struct frame_column *variable = &frame->columns[column->term->of[k]];
        buffer_print(&name, "%s%s%s", k > 0 ? ":" : "", variable->label,
                     column->level[k] >= 0 ? variable->levels[column->level[k]] : "");
    }
    cJSON_AddItemToArray(names, cJSON_CreateString(buffer_text(&name)));
    buffer_free(&name);
}

/* A factor leaves its first level out where an earlier term covers that. Without an intercept, the first factor
 * takes its place. The first variable runs fastest. */
static struct design_column *list_columns(const struct formula *formula, const struct frame *frame, int *count)
{
    struct design_column *columns = NULL;
    bool has_constant = formula_has_intercept(formula);
    for (int t = 0; t < formula->terms.count; t++) {
        struct design_column first = {&formula->terms.all[t]};
        int ends[MOST_ORDER] = {0}, k = 0;
        bool is_done = false;
        for (k = 0; k < first.term->order; k++) {
            ends[k] = frame->columns[first.term->of[k]].n_levels;
            first.level[k] = ends[k] == 0 ? -1 : has_constant && formula_has_margin(formula, t, k);
            has_constant |= ends[k] > 0;
            is_done |= first.level[k] >= ends[k];
        }
        for (struct design_column next = first; !is_done && *count <= MOST_COEFFICIENTS;
             is_done = k == first.term->order) {
            *APPEND(struct design_column, columns, *count) = next;
            for (k = 0; k < first.term->order && ++next.level[k] >= ends[k]; k++)
                next.level[k] = first.level[k];
        }
    }
    return columns;
}

static double entry_of(const struct frame *frame, const struct design_column *column, size_t row)
{
    double product = 1;
    for (int k = 0; k < column->term->order; k++) {
        double value = frame->columns[column->term->of[k]].values[row];
        product *= column->level[k] < 0 ? value : value == column->level[k];
    }
    return product;
}

static int check_names(const cJSON *names, struct error *err)
{
    struct name_table seen = {0};
    const cJSON *name = names->child;
    for (; name != NULL && name_table_find(&seen, name->valuestring) < 0; name = name->next)
        name_table_add(&seen, name->valuestring);
    name_table_free(&seen);
    return name == NULL
               ? 0
               : error_set(err, ERR_INVALID, "two coefficients would be called %s; rename a column or a level",
                           name->valuestring);
}

int design_make(const struct formula *formula, const struct frame *frame, struct design *design,
                struct error *err)
{
    *design = (struct design){.names = cJSON_CreateArray()};
    struct design_column *columns = list_columns(formula, frame, &design->width);
    size_t width = (size_t)design->width;
    if (width == 0 || width > MOST_COEFFICIENTS) {
        free(columns);
        return error_set(err, ERR_INVALID,
                         "the model must have 1 to %d coefficients; change its terms, or group levels",
                         MOST_COEFFICIENTS);
    }
    design->matrix = memory_resize(NULL, sizeof *design->matrix + frame->rows * width * sizeof(double));
    design->matrix->rows = frame->rows;
    design->matrix->count = frame->rows * width;
    for (size_t i = 0; i < frame->rows; i++)
        for (size_t j = 0; j < width; j++)
            design->matrix->value[i * width + j] = entry_of(frame, &columns[j], i);
    for (size_t j = 0; j < width; j++)
        add_name(frame, &columns[j], design->names);
    free(columns);
    return check_names(design->names, err);
}

void design_free(struct design *design)
{
    cJSON_Delete(design->names);
    free(design->matrix);
}

static int refuse_group(const struct frame *frame, size_t count, const char *name, const char *value,
                        struct error *err)
{
    if (count == 0 || count >= LEAST_GROUP)
        return 0;
    return error_set(err, ERR_REFUSED,
                     "%s has only %zu row%s where %s is %s, which the other sites could single out; merge such "
                     "levels or drop the term. If you accept that risk, add --allow-small",
                     frame->path, count, count > 1 ? "s" : "", name, value);
}

static int check_factor(const struct frame *frame, const struct frame_column *factor, struct error *err)
{
    size_t *counts = NEW(size_t, factor->n_levels);
    for (size_t i = 0; i < frame->rows; i++)
        counts[(int)factor->values[i]]++;
    int rc = 0;
    for (int k = 0; k < factor->n_levels && rc == 0; k++)
        rc = refuse_group(frame, counts[k], factor->label, factor->levels[k], err);
    free(counts);
    return rc;
}

/* Numbers that take only two values are a factor in all but name. */
static int check_pair(const struct frame *frame, const char *name, const double *values, size_t stride,
                      struct error *err)
{
    double pair[2] = {values[0], values[0]};
    size_t counts[2] = {0};
    for (size_t i = 0; i < frame->rows; i++) {
        double value = values[i * stride];
        if (value != pair[0] && counts[1] > 0 && value != pair[1])
            return 0;
        pair[value != pair[0]] = value;
        counts[value != pair[0]]++;
    }
    char text[32];
    int rare = counts[1] > 0 && counts[1] < counts[0];
    snprintf(text, sizeof text, "%g", pair[rare]);
    return refuse_group(frame, counts[rare], name, text, err);
}

int design_check_disclosure(const struct formula *formula, const struct frame *frame,
                            const struct design *design, struct error *err)
{
    if (frame->rows < (size_t)ROWS_PER_COEFFICIENT * (size_t)design->width)
        return error_set(
            err, ERR_REFUSED,
            "%s has %zu rows for %d coefficients, and with fewer than %d rows for each the other sites could "
            "work rows out; drop some terms. If you accept that risk, add --allow-small",
            frame->path, frame->rows, design->width, ROWS_PER_COEFFICIENT);
    EACH(const struct frame_column, column, frame->columns, formula->n_variables)
        if (column->levels != NULL && check_factor(frame, column, err) != 0)
            return -1;
    const cJSON *name = design->names->child;
    for (int j = 0; j < design->width; j++, name = name->next)
        if (check_pair(frame, name->valuestring, design->matrix->value + j, (size_t)design->width, err) != 0)
            return -1;
    return check_pair(frame, frame->columns[0].label, frame->columns[0].values, 1, err);
}
