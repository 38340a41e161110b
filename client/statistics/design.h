/* The model matrix, with treatment contrasts and the names that R gives its columns. */
#pragma once

#include "client/statistics/frame.h"

struct design {
    int width;
    cJSON *names;
    struct numbers *matrix;
};

/* Free the design also after a failure. */
int design_make(const struct formula *formula, const struct frame *frame, struct design *design,
                struct error *err);
void design_free(struct design *design);

/* Fails where the table could give single rows away: DataSHIELD's defaults. */
int design_check_disclosure(const struct formula *formula, const struct frame *frame,
                            const struct design *design, struct error *err);
