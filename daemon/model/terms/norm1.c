/* sum |y| */
#include "daemon/model/kind.h"

static void lower(const struct item *item, struct program *program)
{
    program_bound(program, program_add(program, FORM_KINK, item), -item->weight, item->weight);
}

static double value(const struct item *item, const double *y, double *work)
{
    return vector_sum_abs(y, item->size);
}

static void subgradient(const struct item *item, double *y, double *work)
{
    for (int i = 0; i < item->size; i++)
        y[i] = sign_of(y[i]);
}

const struct kind kind_norm1 = {.name = "norm1", .lower = lower, .value = value, .subgradient = subgradient};
