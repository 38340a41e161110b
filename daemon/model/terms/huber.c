/* sum of y^2 / 2 where |y| <= delta, else delta (|y| - delta / 2) */
#include "daemon/model/kind.h"

static int read_fields(struct item *item, const struct field *json, struct reading *reading)
{
    double *delta = KIND_DATA(item, reading, double);
    struct field field = field_get(json, "delta");
    *delta = NAN;
    if (read_scalar(reading, json, "delta", -INFINITY, INFINITY, delta) != 0)
        return -1;
    return *delta > 0 ? 0 : field_error(&field, reading->err, "must be above 0");
}

static void lower(const struct item *item, struct program *program)
{
    double slope = item->weight * *(const double *)item->data;
    struct block *block = program_add(program, FORM_KINK, item);
    program_bound(program, block, -slope, slope);
    block->softness = 1 / item->weight;
}

static double value(const struct item *item, const double *y, double *work)
{
    double delta = *(const double *)item->data, sum = 0;
    for (int i = 0; i < item->size; i++)
        sum += fabs(y[i]) <= delta ? y[i] * y[i] / 2 : delta * (fabs(y[i]) - delta / 2);
    return sum;
}

static void subgradient(const struct item *item, double *y, double *work)
{
    double delta = *(const double *)item->data;
    for (int i = 0; i < item->size; i++)
        y[i] = clamp(y[i], -delta, delta);
}

static double curvature(const struct item *item)
{
    return 1;
}

const struct kind kind_huber = {.name = "huber",
                                .fields = {"delta"},
                                .read = read_fields,
                                .lower = lower,
                                .value = value,
                                .subgradient = subgradient,
                                .curvature = curvature};
