/* A part's objective and sets at a point. Each thread needs an evaluator of its own. */
#pragma once

#include "daemon/model/part.h"

struct evaluator {
    const struct part *part;
    double *v, *y, *other, *work;
    double steep_gain; /* bounds A'A, over all terms whose slope has no bound */
};

/* Borrows the part; the scratch space goes into the arena. */
struct evaluator evaluator_make(const struct part *part, struct arena *arena);

/* Infinite outside a term's domain. */
double evaluator_objective(const struct evaluator *e, const double *x);

/* to += factor times a subgradient at x. The two may be the same only if there is at most one term. Rows
 * that are too steep for a step of that length, or outside their domain, give the slope that leads back. */
void evaluator_add_subgradient(const struct evaluator *e, const double *x, double step, double factor,
                               double *to);

/* Bounds the largest eigenvalue of A'A, for the A of a term or set. */
double evaluator_gain(const struct evaluator *e, const struct matrix *a);

/* Bounds the objective's second derivative. */
double evaluator_curvature(const struct evaluator *e);

/* True if set `index` has a projection in closed form, which this then applies. */
bool evaluator_project(const struct evaluator *e, int index, double *x);

/* True only if x is in set `index`, to rounding. */
bool evaluator_inside(const struct evaluator *e, int index, const double *x);

/* Fills in the largest entry that each variable has in any term or set, as a share of the largest of all; 1
 * where it has none. Gradients grow with it. */
void evaluator_column_shares(const struct evaluator *e, double *shares);

/* Fills in how far each variable can vary, as far as single sets tell. Returns the smallest size of any
 * set that has one, as a distance between points; else infinity. */
double evaluator_spans(const struct evaluator *e, double *spans);

/* The farthest that any row's offset, or its set, lies from the origin, as a distance between points. */
double evaluator_distance(const struct evaluator *e);
