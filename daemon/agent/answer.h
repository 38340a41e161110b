/* Values of this agent's part, and the solve that they are from. */
#pragma once

#include "daemon/model/part.h"

struct answer {
    uint64_t key, round;
    double *values;   /* the variables, then the prices; NULL if there are none */
    bool *involved;   /* by set */
    double objective; /* this part's own; NaN if unknown */
    double total;     /* the objective of all parts, likewise */
    bool promising;   /* worth starting another solve from */
};

/* Makes room for a part's values; with NULL, only frees. */
void answer_reset(struct answer *answer, const struct part *part);

/* Keeps the values of the variables that a new part has in common with the old, as a start. */
void answer_carry(struct answer *answer, const struct part *old, const struct part *part);

void answer_encode(const struct answer *answer, const struct part *part, struct buffer *out);

/* Sets `bad` if it does not fit the part. */
void answer_decode(struct reader *in, const struct part *part, struct answer *answer);
