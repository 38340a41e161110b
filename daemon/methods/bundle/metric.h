/* A guess at a function's curvature, from how its subgradients changed between points. With S and Y as the sums
 * of the outer products of those steps and changes, it is the M with M S M = Y. For a quadratic that is its
 * matrix, and for kinks their average effect. So the units of the variables, and their correlation, hardly
 * count. */
#pragma once

#include "daemon/math/matrix.h"

struct metric {
    int n, width; /* the latter is n, or 1 where only diagonals are kept */
    double *steps, *changes;
    double *log_roots; /* of the guess at its diagonal, less their mean */
    double *shape;     /* M, scaled to a determinant of 1 */
    double log_size;   /* of that scale; NaN until there is a pair */
    int pairs;
};

struct metric metric_make(int n, struct arena *arena);

/* Ignores a pair that shows no curvature. */
void metric_learn(struct metric *metric, const double *step, const double *change);

/* The shape times a factor. */
struct matrix metric_matrix(const struct metric *metric, double factor, struct arena *arena);
