/* Symmetric matrices that ought to be positive semidefinite. */
#pragma once

#include "daemon/math/matrix.h"

enum definite { DEFINITE, INDEFINITE, DEFINITE_TOO_LARGE };

/* Replaces square `p` by (p + p')/2, which has the same quadratic form. */
void matrix_symmetrise(struct matrix *p, struct arena *arena);

/* Factors p + shift diag(p) = R'R, a test that no scaling of the variables changes. Adds R to `root` unless
 * that is NULL. */
enum definite matrix_root(const struct matrix *p, double shift, size_t most_bytes, struct triplets *root);
