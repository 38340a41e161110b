/* A dense symmetric quasi-definite matrix whose leading unknowns are eliminated, which leaves the Schur
 * complement on the others. LAPACK has no factorisation that stops part way or mends a pivot. */
#pragma once

#include <stddef.h>

#include "daemon/math/wide.h"

struct front {
    int n, eliminated;
    double *a;               /* n by n, by columns; only the lower triangle counts */
    const signed char *sign; /* that each pivot must have */
    double *scratch;         /* n */
    /* If set, the low halves of the entries. The elimination then loses no soft direction to a stiff one; its
     * result, a square root, is accurate enough in single doubles. */
    double *low;
};

static inline double *front_at(const struct front *front, int i, int j)
{
    return front->a + (size_t)(i < j ? i : j) * (size_t)front->n + (size_t)(i < j ? j : i);
}

static inline double *front_low_at(const struct front *front, int i, int j)
{
    return front->low + (front_at(front, i, j) - front->a);
}

static inline void front_add(const struct front *front, int i, int j, struct wide value)
{
    if (front->low != NULL) {
        value = wide_sum(value, (struct wide){*front_at(front, i, j), *front_low_at(front, i, j)});
        *front_low_at(front, i, j) = value.low;
    }
    *front_at(front, i, j) = value.high + (front->low != NULL ? 0 : *front_at(front, i, j));
}

/* The magnitude to use for a pivot that was `diagonal` before elimination. One lost to rounding is
 * replaced, which damps the step in its direction. */
double pivot_mended(double pivot, double diagonal);

void front_clear(const struct front *front);

/* Overwrites the leading columns with L, where A = L S L' and S holds the signs. */
void front_factor(const struct front *front);

/* After this, x[eliminated..] is the right-hand side for the Schur complement. */
void front_forward(const struct front *front, double *x);

/* Completes a solve, given front_forward()'s leading part and the solution in x[eliminated..]. */
void front_backward(const struct front *front, double *x);
