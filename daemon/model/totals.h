/* What all parts add up at the answer, if they all ask for it. In order: a 1 for each part, its stated numbers,
 * and the gradient and the curvature's lower triangle in one shared variable. */
#pragma once

#include "daemon/model/item_read.h"

/* The field `totals`, once the terms are read. */
int totals_read(struct part_reader *reader, const struct field *root);

/* Adds this part's at the values x. */
void totals_add(const struct part *part, const double *x, double *totals);

/* NULL if the part's values hold none. */
cJSON *totals_report(const struct part *part, const double *values);
