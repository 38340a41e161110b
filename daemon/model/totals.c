#include "daemon/model/totals.h"

#include <stdlib.h>

#include "daemon/math/gram.h"
#include "daemon/math/vector.h"
#include "daemon/model/evaluator.h"

static int read_curvature(struct part_reader *reader, const struct field *root, const struct field *field)
{
    struct part *part = reader->part;
    struct error *err = reader->reading.err;
    const char *name = NULL;
    if (field_name(field, &name, err) != 0 ||
        (part->curved = part_reader_variable(reader, field, name)) == NULL)
        return -1;
    if (part->curved->is_private)
        return field_error(field, err, "names a private variable; name a shared one");
    EACH(const struct item, term, part->terms, part->n_terms)
        if (term->kind != &kind_linear && term->kind->row_bend == NULL) {
            struct field list = field_get(root, "objective"),
                         entry = field_at(&list, (size_t)(term - part->terms));
            return field_error(&entry, err,
                               "is a %s term, whose curvature is not added up; use linear, sum_squares, huber, "
                               "logistic, exp, neg_log or neg_entropy, or drop /totals/curvature",
                               term->kind->name);
        }
    part->outline.totals.variable = part->curved->name;
    return 0;
}

int totals_read(struct part_reader *reader, const struct field *root)
{
    static const char *const known[] = {"numbers", "curvature", NULL};
    struct part *part = reader->part;
    struct error *err = reader->reading.err;
    struct field totals = field_get(root, "totals"), numbers = field_get(&totals, "numbers"),
                 curvature = field_get(&totals, "curvature");
    if (!field_given(&totals))
        return 0;
    if (field_object(&totals, known, err) != 0 ||
        (field_given(&curvature) && read_curvature(reader, root, &curvature) != 0))
        return -1;
    if (field_given(&numbers) && json_numbers(numbers.json) == NULL)
        return field_error(&numbers, err, "must be a list of numbers; leave it out for none");
    double stated = field_given(&numbers) ? (double)json_numbers(numbers.json)->count : 0,
           n = part->curved != NULL ? part->curved->size : 0, count = 1 + stated + n * (n + 3) / 2;
    if (count > (double)reader->reading.limits->dimension)
        return field_limit(&totals, err, "has %.0f numbers; ask for fewer, or raise --max-dimension", count);
    part->outline.totals.count = (uint32_t)count;
    part->n_stated = (int)stated;
    return reading_spend(&reader->reading, &totals, (size_t)count) != 0
               ? -1
               : read_vector(&reader->reading, &totals, "numbers", part->n_stated, 0, &part->stated);
}

void totals_add(const struct part *part, const double *x, double *totals)
{
    totals[0] += 1;
    vector_add(totals + 1, 1, part->stated, part->n_stated);
    if (part->curved == NULL)
        return;
    struct arena arena = {0};
    struct evaluator e = evaluator_make(part, &arena);
    int n = part->curved->size, first = part->curved->offset;
    double *gradient = totals + 1 + part->n_stated, *slopes = ARENA_NEW(&arena, double, part->n);
    evaluator_add_subgradient(&e, x, 0, 1, slopes);
    vector_add(gradient, 1, slopes + first, n);
    EACH(const struct item, term, part->terms, part->n_terms) {
        if (term->kind->row_bend == NULL)
            continue;
        int *place = NEW(int, term->a.cols);
        for (int j = 0; j < term->a.cols; j++)
            place[j] = term->cols[j] < first + n ? term->cols[j] - first : -1;
        item_argument(term, x, e.v, e.y);
        for (int i = 0; i < term->size; i++)
            e.y[i] = item_weight(term, i) > 0 ? item_weight(term, i) * term->kind->row_bend(term, e.y[i]) : 0;
        gram_add(&term->a, e.y, place, n, gradient + n);
        free(place);
    }
    arena_free(&arena);
}

cJSON *totals_report(const struct part *part, const double *values)
{
    const double *totals = values + part_first_total(part), *gradient = totals + 1 + part->n_stated;
    if (part->outline.totals.count == 0 || totals[0] == 0)
        return NULL;
    cJSON *report = cJSON_CreateObject();
    json_set(report, "numbers", json_new_numbers(totals + 1, (size_t)part->n_stated, 0));
    if (part->curved == NULL)
        return report;
    size_t n = (size_t)part->curved->size;
    double *square = NEW(double, n *n);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            square[i * n + j] = square[j * n + i] = gradient[n + i * (i + 1) / 2 + j];
    json_set(report, "gradient", json_new_numbers(gradient, n, 0));
    json_set(report, "curvature", json_new_numbers(square, n * n, n));
    free(square);
    return report;
}
