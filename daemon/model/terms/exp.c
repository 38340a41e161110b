/* sum exp(y) */
#include "daemon/model/kind.h"

static void lower(const struct item *item, struct program *program)
{
    program_add(program, FORM_EXP, item);
}

static double row_value(const struct item *item, int i, double y)
{
    return exp(y);
}

static double row_slope(double y, double give)
{
    return y < -log(give) ? exp(y) : (1 + y + log(give)) / give;
}

/* At y = 0. Where it is much more, row_slope() keeps the steps safe. */
static double curvature(const struct item *item)
{
    return 1;
}

static double row_bend(const struct item *item, double y)
{
    return exp(y);
}

const struct kind kind_exp = {.name = "exp",
                              .lower = lower,
                              .row_value = row_value,
                              .row_bend = row_bend,
                              .row_slope = row_slope,
                              .curvature = curvature};
