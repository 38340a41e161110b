#include "daemon/math/definite.h"

#include <math.h>
#include <stdlib.h>

#include "daemon/math/sparse.h"
#include "daemon/math/square.h"

#define LEAST_DIAGONAL 1e-200

enum symmetry matrix_symmetry(const struct matrix *p)
{
    static const double rounding = 1e-5; /* against the diagonal, which bounds an entry */
    bool differs = false, has_half[2] = {false, false};
    for (int i = 0; i < p->rows; i++) {
        struct row row = matrix_row(p, i);
        double root = sqrt(fabs(matrix_diagonal(p, i)));
        for (int k = 0; k < row.count; k++) {
            int j = row_column(&row, k);
            double off = fabs(row.value[k] - matrix_entry(p, j, i));
            has_half[j > i] |= j != i && row.value[k] != 0;
            differs |= off > 0 && off > rounding * root * sqrt(fabs(matrix_diagonal(p, j)));
        }
    }
    return !differs ? SYMMETRIC : has_half[0] && has_half[1] ? ASYMMETRIC : TRIANGULAR;
}

void matrix_symmetrise(struct matrix *p, struct arena *arena)
{
    struct triplets halves = {0};
    size_t n = (size_t)p->rows;
    for (int i = 0; i < p->rows; i++) {
        struct row row = matrix_row(p, i);
        for (int k = 0; k < row.count; k++) {
            int j = row_column(&row, k);
            if (p->form == MATRIX_SPARSE) {
                triplets_add(&halves, i, j, row.value[k] / 2);
                triplets_add(&halves, j, i, row.value[k] / 2);
            } else if (j < i) {
                p->value[i * n + j] = p->value[j * n + i] = row.value[k] / 2 + p->value[j * n + i] / 2;
            }
        }
    }
    if (p->form == MATRIX_SPARSE)
        *p = triplets_finish(&halves, p->rows, p->cols, arena);
}

static enum definite dense_root(const struct matrix *p, double shift, struct triplets *root)
{
    int n = p->rows;
    double *l = memory_copy(p->value, matrix_entries(p) * sizeof(double));
    for (int i = 0; i < n; i++)
        l[i * n + i] = l[i * n + i] * (1 + shift) + LEAST_DIAGONAL;
    bool definite = square_cholesky(l, n);
    for (int j = 0; definite && root != NULL && j < n; j++)
        for (int i = j; i < n; i++)
            triplets_add(root, j, i, l[i * n + j]);
    free(l);
    return definite ? DEFINITE : INDEFINITE;
}

/* Factors p + shift diag(p) = R'R. Adds R to `root`, unless that is NULL: row by row, each with its pivot
 * first. */
static enum definite shifted_root(const struct matrix *p, double shift, size_t most_bytes,
                                  struct triplets *root)
{
    if (p->form == MATRIX_DENSE)
        return dense_root(p, shift, root);
    struct triplets lower = {0};
    for (int i = 0; i < p->rows; i++) {
        struct row row = matrix_row(p, i);
        triplets_add(&lower, i, i, LEAST_DIAGONAL);
        for (int k = 0; k < row.count && row_column(&row, k) <= i; k++)
            triplets_add(&lower, i, row_column(&row, k),
                         row.value[k] * (row_column(&row, k) == i ? 1 + shift : 1));
    }
    struct sparse *factor = sparse_new(p->rows, p->rows, &lower, most_bytes);
    enum definite result = DEFINITE_TOO_LARGE;
    if (factor != NULL) {
        for (size_t k = 0; k < lower.count; k++)
            sparse_values(factor)[k] = lower.entries[k].value;
        result = sparse_factor(factor, NULL) == 0 ? DEFINITE : INDEFINITE;
    }
    if (result == DEFINITE && root != NULL)
        sparse_root(factor, root);
    sparse_free(factor);
    free(lower.entries);
    return result;
}

enum definite matrix_definite(const struct matrix *p, double shift, size_t most_bytes)
{
    return shifted_root(p, shift, most_bytes, NULL);
}

/* From the end, so that each row's first entry is the one that stays. */
static void note_pivots(const struct triplets *root, double *pivots)
{
    for (size_t k = root->count; k-- > 0;)
        pivots[root->entries[k].row] = root->entries[k].value;
}

/* A singular matrix can only be factored with a shift, which must not be left to bound its null space. A pivot
 * that grows with the shift consists of nothing else. */
struct matrix matrix_root(const struct matrix *p, size_t most_bytes, struct arena *arena)
{
    static const double shifts[] = {0, 1e-14, 1e-11, 1e-7};
    struct triplets root = {0}, looser = {0};
    for (size_t i = 0; i < COUNT(shifts) && root.count == 0; i++)
        if (shifted_root(p, shifts[i], most_bytes, &root) == DEFINITE)
            shifted_root(p, 9 * shifts[i] + 1e-14, most_bytes, &looser);
    double *pivots = NEW(double, 2 * (size_t)p->rows), *looser_pivots = pivots + p->rows;
    note_pivots(&root, pivots);
    note_pivots(&looser, looser_pivots);
    for (size_t k = 0; k < root.count; k++) {
        int row = root.entries[k].row;
        if (looser_pivots[row] > 2 * pivots[row] || pivots[row] < 2 * sqrt(LEAST_DIAGONAL))
            root.entries[k].value = 0;
    }
    free(pivots);
    free(looser.entries);
    return triplets_finish(&root, p->rows, p->cols, arena);
}
