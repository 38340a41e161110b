/* lower <= y <= upper */
#include "daemon/model/kind.h"

struct box {
    double *lower, *upper;
};

static int read_fields(struct item *item, const struct field *json, struct reading *reading)
{
    struct box *box = KIND_DATA(item, reading, struct box);
    struct field field = field_get(json, "lower");
    if (read_vector(reading, json, "lower", item->size, -INFINITY, &box->lower) != 0 ||
        read_vector(reading, json, "upper", item->size, INFINITY, &box->upper) != 0)
        return -1;
    for (int i = 0; i < item->size; i++)
        if (box->lower[i] > box->upper[i])
            return field_error(&field, reading->err,
                               "is %.15g at index %d, above upper (%.15g); swap or widen the bounds",
                               box->lower[i], i, box->upper[i]);
    return 0;
}

static void lower(const struct item *item, struct program *program)
{
    const struct box *box = item->data;
    struct block *block = program_add(program, FORM_RANGE, item);
    block->lower = box->lower;
    block->upper = box->upper;
}

VECTORISED static void project(const struct item *item, double *y, double *work)
{
    const struct box *box = item->data;
    for (int i = 0; i < item->size; i++)
        y[i] = clamp(y[i], box->lower[i], box->upper[i]);
}

static double span(const struct item *item, int i)
{
    const struct box *box = item->data;
    return box->upper[i] - box->lower[i];
}

const struct kind kind_box = {.name = "box",
                              .fields = {"lower", "upper"},
                              .read = read_fields,
                              .lower = lower,
                              .project = project,
                              .span = span};
