/* c.y + constant */
#include "daemon/model/kind.h"

struct linear {
    double *c, constant;
};

static int read_fields(struct item *item, const struct field *json, struct reading *reading)
{
    struct linear *term = KIND_DATA(item, reading, struct linear);
    if (read_vector(reading, json, "c", item->size, NAN, &term->c) != 0)
        return -1;
    return read_scalar(reading, json, "constant", -INFINITY, INFINITY, &term->constant);
}

static void lower(const struct item *item, struct program *program)
{
    const struct linear *term = item->data;
    program_add(program, FORM_LINEAR, item)->upper = term->c;
    program->constant += item->weight * term->constant;
}

static double value(const struct item *item, const double *y, double *work)
{
    const struct linear *term = item->data;
    return vector_dot(term->c, y, item->size) + term->constant;
}

static void subgradient(const struct item *item, double *y, double *work)
{
    const struct linear *term = item->data;
    vector_copy(y, term->c, item->size);
}

const struct kind kind_linear = {.name = "linear",
                                 .fields = {"c", "constant"},
                                 .read = read_fields,
                                 .lower = lower,
                                 .value = value,
                                 .subgradient = subgradient};
