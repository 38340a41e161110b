/* One site's rows as a part. Its objective is half the deviance. */
#pragma once

#include "client/statistics/design.h"

enum family { GAUSSIAN, BINOMIAL, POISSON };
extern const char *const family_names[]; /* ends with NULL */

#define FIT_VARIABLE "coefficients"

/* The part's `totals`. All but the first family then have the lower triangle of X'WX, by rows. */
enum { SITE_ROWS, SITE_LEFT_OUT, SITE_WEIGHT, SITE_AIC, SITE_NUMBERS };

/* Adds the variable, the objective, the totals and the premises. Takes over the design's matrix and names.
 * Fails for an outcome that the family cannot have. */
int site_part(enum family family, const struct formula *formula, const struct frame *frame,
              struct design *design, cJSON *part, struct error *err);
