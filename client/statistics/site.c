#include "client/statistics/site.h"

#include <math.h>
#include <stdlib.h>

#include "daemon/math/gram.h"
#include "daemon/math/vector.h"

const char *const family_names[] = {"gaussian", "binomial", "poisson", NULL};

/* Beyond what six digits need, since the curvature is taken at the answer. */
static const double tolerance = 1e-8;

/* Row by row, half the deviance is: weight (term(x.beta - shift) - slope (x.beta - shift)) + a constant. */
struct likelihood {
    double *shifts, *slopes, *labels;
    double constant, aic; /* the latter is what the AIC adds to the deviance, but for the coefficients */
};

static double weight_of(const struct frame *frame, size_t row)
{
    return frame->weights != NULL ? frame->weights[row] : 1;
}

static double x_log_x(double x)
{
    return x > 0 ? x * log(x) : 0;
}

static const char *add_row(enum family family, double y, double weight, bool has_weights, size_t i,
                           struct likelihood *l)
{
    if (family == GAUSSIAN) {
        l->shifts[i] += y;
        l->aic -= log(weight);
    } else if (family == BINOMIAL) {
        if (y < 0 || y > 1 || (!has_weights && y != floor(y)))
            return "must be 0 or 1, or with --weights a share of so many trials";
        double saturated = weight * (x_log_x(y) + x_log_x(1 - y));
        l->labels[i] = y == 1;
        l->slopes[i] = y == 1 ? 0 : y;
        l->constant += saturated;
        l->aic -= 2 * (saturated + lgamma(weight + 1) - lgamma(weight * y + 1) - lgamma(weight * (1 - y) + 1));
    } else {
        if (y < 0)
            return "is negative, and so no count";
        l->slopes[i] = y;
        l->constant += weight * (x_log_x(y) - y);
        l->aic -= 2 * weight * (x_log_x(y) - y - lgamma(y + 1));
    }
    return NULL;
}

static int add_rows(enum family family, const struct formula *formula, const struct frame *frame,
                    struct likelihood *l, struct error *err)
{
    const struct frame_column *outcome = frame->columns;
    for (size_t i = 0; i < frame->rows; i++) {
        EACH(const int, offset, formula->offsets, formula->n_offsets)
            l->shifts[i] -= frame->columns[*offset].values[i];
        const char *flaw =
            add_row(family, outcome->values[i], weight_of(frame, i), frame->weights != NULL, i, l);
        if (flaw != NULL)
            return error_set(err, ERR_INVALID, "%s, row %d: %s is %g, but %s; correct it, or change --family",
                             frame->path, frame->row_numbers[i], outcome->label, outcome->values[i], flaw);
        l->slopes[i] *= -weight_of(frame, i);
        l->constant -= l->slopes[i] * l->shifts[i];
    }
    return 0;
}

static struct matrix matrix_of(const struct design *design)
{
    return (struct matrix){.form = MATRIX_DENSE,
                           .rows = (int)design->matrix->rows,
                           .cols = design->width,
                           .value = design->matrix->value};
}

static void add_totals(enum family family, const struct frame *frame, const struct design *design, double aic,
                       cJSON *part)
{
    size_t count =
        SITE_NUMBERS + (family != GAUSSIAN ? (size_t)design->width * ((size_t)design->width + 1) / 2 : 0);
    double *numbers = NEW(double, count);
    struct matrix x = matrix_of(design);
    numbers[SITE_ROWS] = (double)frame->rows;
    numbers[SITE_LEFT_OUT] = (double)frame->left_out;
    numbers[SITE_AIC] = aic;
    for (size_t i = 0; i < frame->rows; i++)
        numbers[SITE_WEIGHT] += weight_of(frame, i);
    if (family != GAUSSIAN)
        gram_add(&x, frame->weights, NULL, design->width, numbers + SITE_NUMBERS);
    cJSON *totals = cJSON_AddObjectToObject(part, "totals");
    cJSON_AddStringToObject(totals, "curvature", FIT_VARIABLE);
    json_set(totals, "numbers", json_new_numbers(numbers, count, 0));
    free(numbers);
}

static void add_objective(enum family family, const struct frame *frame, struct design *design,
                          struct likelihood *l, cJSON *part)
{
    static const char *const types[] = {"sum_squares", "logistic", "exp"};
    cJSON *terms = cJSON_AddArrayToObject(part, "objective"), *term = json_append_object(terms);
    double *c = NEW(double, design->width);
    struct matrix x = matrix_of(design);
    matrix_transpose_times(&x, l->slopes, c);
    if (vector_has_nonzero(c, design->width) || l->constant != 0) {
        cJSON *linear = json_append_object(terms);
        cJSON_AddStringToObject(linear, "type", "linear");
        json_set(linear, "c", json_new_numbers(c, (size_t)design->width, 0));
        cJSON_AddNumberToObject(linear, "constant", l->constant);
    }
    free(c);
    cJSON_AddStringToObject(term, "type", types[family]);
    json_set(term, "A", json_adopt_numbers(design->matrix));
    design->matrix = NULL;
    if (vector_has_nonzero(l->shifts, x.rows))
        json_set(term, "b", json_new_numbers(l->shifts, frame->rows, 0));
    if (family == BINOMIAL)
        json_set(term, "labels", json_new_numbers(l->labels, frame->rows, 0));
    cJSON *weight =
        frame->weights != NULL ? json_new_numbers(frame->weights, frame->rows, 0) : cJSON_CreateNumber(1);
    if (family == GAUSSIAN)
        vector_scale(frame->weights != NULL ? json_numbers(weight)->value : &weight->valuedouble,
                     frame->weights != NULL ? x.rows : 1, 0.5);
    json_set(term, "weight", weight);
}

static void add_premises(enum family family, const struct formula *formula, const struct frame *frame,
                         cJSON *part)
{
    cJSON *premises = cJSON_AddObjectToObject(part, "premises");
    struct buffer text = {0}, key = {0};
    formula_print(formula, &text);
    cJSON_AddStringToObject(premises, "family", family_names[family]);
    cJSON_AddStringToObject(premises, "formula", buffer_text(&text));
    EACH(const struct frame_column, column, frame->columns, formula->n_variables) {
        key.length = text.length = 0;
        buffer_print(&key, "levels of %s", column->label);
        for (int k = 0; k < column->n_levels; k++)
            buffer_print(&text, "%s%s", k > 0 ? "," : "", column->levels[k]);
        if (column->levels != NULL || column != frame->columns)
            cJSON_AddStringToObject(premises, buffer_text(&key),
                                    column->levels != NULL ? buffer_text(&text) : "none, as it holds numbers");
    }
    buffer_free(&text);
    buffer_free(&key);
}

int site_part(enum family family, const struct formula *formula, const struct frame *frame,
              struct design *design, cJSON *part, struct error *err)
{
    double *room = NEW(double, 3 * frame->rows);
    struct likelihood l = {room, room + frame->rows, room + 2 * frame->rows};
    int rc = add_rows(family, formula, frame, &l, err);
    if (rc == 0) {
        cJSON *variable = json_append_object(cJSON_AddArrayToObject(part, "variables"));
        cJSON_AddStringToObject(variable, "name", FIT_VARIABLE);
        cJSON_AddNumberToObject(variable, "size", design->width);
        json_set(variable, "entries", design->names);
        design->names = NULL;
        cJSON_AddNumberToObject(part, "tolerance", tolerance);
        add_premises(family, formula, frame, part);
        add_totals(family, frame, design, l.aic, part);
        add_objective(family, frame, design, &l, part);
    }
    free(room);
    return rc;
}
