/* Sparse elimination of the leading unknowns of a symmetric matrix into a dense front of the others. The
 * leading block is positive definite and is ordered by AMD. SuiteSparse's LDL can neither stop part way nor
 * mend a pivot, so the numerical pass (up-looking, as in Davis, "Algorithm 849") is ours. */
#pragma once

#include "daemon/math/front.h"
#include "daemon/math/matrix.h"

struct sparse;

/* `places` lists where values will be added, in either triangle and with repeats; at least one index of
 * each is below `leading`. Its values are ignored. NULL if the factor would need more than `most_bytes`. */
struct sparse *sparse_new(int n, int leading, const struct triplets *places, size_t most_bytes);
void sparse_free(struct sparse *sparse);

/* Makes the factorisation one in twice the precision, and returns the low halves of the values. NULL, with
 * nothing changed, if memory is short. */
double *sparse_widen(struct sparse *sparse);

/* One value for each of the places, to be filled before sparse_factor(). */
double *sparse_values(const struct sparse *sparse);

/* Adds the Schur complement's update to `front`, of size n - leading. Returns how many pivots were mended. */
int sparse_factor(struct sparse *sparse, const struct front *front);

/* As front_forward() and front_backward(), on all n unknowns. */
void sparse_forward(const struct sparse *sparse, double *x);
void sparse_backward(const struct sparse *sparse, double *x);

/* With no trailing unknowns: the rows of R, where A = R'R. */
void sparse_root(const struct sparse *sparse, struct triplets *root);

/* Multiply-adds in one factorisation. */
double sparse_cost(const struct sparse *sparse);
