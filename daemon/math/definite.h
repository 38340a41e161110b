/* Symmetric matrices that ought to be positive semidefinite. */
#pragma once

#include "daemon/math/matrix.h"

enum definite { DEFINITE, INDEFINITE, DEFINITE_TOO_LARGE };

/* Replaces square `p` by (p + p')/2, which has the same quadratic form. */
void matrix_symmetrise(struct matrix *p, struct arena *arena);

/* Is p + shift diag(p) positive definite? No scaling of the variables changes the answer. */
enum definite matrix_definite(const struct matrix *p, double shift, size_t most_bytes);

/* A square R with p = R'R, for a `p` that passed that test. As many of its rows are empty as p lacks in rank.
 */
struct matrix matrix_root(const struct matrix *p, size_t most_bytes, struct arena *arena);

/* Of a square matrix, but for rounding to a few digits. */
enum symmetry { SYMMETRIC, TRIANGULAR, ASYMMETRIC };
enum symmetry matrix_symmetry(const struct matrix *p);
