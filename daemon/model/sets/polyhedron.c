/* y <= 0 */
#include "daemon/model/kind.h"

static void lower(const struct item *item, struct program *program)
{
    program_bound(program, program_add(program, FORM_RANGE, item), -INFINITY, 0);
}

static void project(const struct item *item, double *y, double *work)
{
    for (int i = 0; i < item->size; i++)
        y[i] = smaller(y[i], 0);
}

const struct kind kind_polyhedron = {.name = "polyhedron", .lower = lower, .project = project};
