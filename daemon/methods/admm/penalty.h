/* A link's penalty R, learnt from what crosses the link.
 *
 * Over a window of rounds, take the changes in each end's estimate and subgradient in the present metric,
 * normalise each pair, and form their second moments X and Y. The M with M X M = Y makes the two equally
 * large in every direction, and becomes the new metric. */
#pragma once

#include <stdint.h>

#include "daemon/math/matrix.h"

/* Dense on its first `dense` coordinates and diagonal on the others. As numbers: the square, then the rest of
 * the diagonal. */
struct penalty {
    int n, dense, count;
    double *value;
    double *next; /* what the last window proposed */

    int seen, window;
    uint64_t random;

    double length; /* of a window, before rounding */
    double *root;  /* R = root root' on the dense part, and its inverse */
    double *inverse, *x_moment, *y_moment, *last_x, *last_y, *dx, *dy, *work;
};

/* Starts as the identity. */
void penalty_init(struct penalty *penalty, int n, int dense, struct arena *arena);

/* out = R v */
void penalty_times(const struct penalty *penalty, const double *v, double *out);
double penalty_diagonal(const struct penalty *penalty, int i);

/* Takes `count` numbers as the new R. False, with no change, unless they are positive definite. */
bool penalty_adopt(struct penalty *penalty, const double *value);

/* One round's messages from both ends. True when a window has ended with a proposal in `next`. */
bool penalty_observe(struct penalty *penalty, const double *const x[2], const double *const g[2]);
