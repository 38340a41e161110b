/* The Euclidean length of y. */
#include "daemon/model/kind.h"

static void lower(const struct item *item, struct program *program)
{
    struct draft draft = draft_begin(program, item, 1);
    draft_row(&draft, 0);
    draft_add_helper(&draft, 1, 0);
    for (int i = 0; i < item->size; i++) {
        draft_row(&draft, 0);
        draft_add_y(&draft, 1, i);
    }
    draft_finish(&draft, program, FORM_CONE);
    program_charge_helper(program, &draft);
}

static double value(const struct item *item, const double *y, double *work)
{
    return vector_norm(y, item->size);
}

static void subgradient(const struct item *item, double *y, double *work)
{
    double norm = vector_norm(y, item->size);
    for (int i = 0; norm > 0 && i < item->size; i++)
        y[i] /= norm;
}

const struct kind kind_norm2 = {.name = "norm2", .lower = lower, .value = value, .subgradient = subgradient};
