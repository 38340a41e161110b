#include "daemon/math/matrix.h"

#include <cblas.h>
#include <math.h>
#include <stdlib.h>

#include "daemon/math/vector.h"

/* Below this many entries a call into BLAS costs more than it saves. */
enum { BLAS_ENTRIES = 4096 };

struct matrix matrix_identity(int n)
{
    return (struct matrix){.form = MATRIX_IDENTITY, .rows = n, .cols = n};
}

size_t matrix_entries(const struct matrix *a)
{
    if (a->form == MATRIX_DENSE)
        return (size_t)a->rows * (size_t)a->cols;
    return (size_t)(a->form == MATRIX_SPARSE ? a->start[a->rows] : a->rows);
}

double matrix_entry(const struct matrix *a, int i, int j)
{
    struct row row = matrix_row(a, i);
    int low = row.index != NULL ? 0 : j - row.first;
    for (int high = row.index != NULL ? row.count : low; low < high;) {
        int middle = (low + high) / 2;
        if (row.index[middle] < j)
            low = middle + 1;
        else
            high = middle;
    }
    return low >= 0 && low < row.count && row_column(&row, low) == j ? row.value[low] : 0;
}

void matrix_times(const struct matrix *a, const double *x, double *y)
{
    if (a->form == MATRIX_IDENTITY) {
        vector_copy(y, x, a->rows);
    } else if (a->form == MATRIX_SPARSE) {
        for (int i = 0; i < a->rows; i++) {
            double sum = 0;
            for (int k = a->start[i]; k < a->start[i + 1]; k++)
                sum += a->value[k] * x[a->index[k]];
            y[i] = sum;
        }
    } else if (matrix_entries(a) < BLAS_ENTRIES) {
        for (int i = 0; i < a->rows; i++)
            y[i] = vector_dot(matrix_row(a, i).value, x, a->cols);
    } else {
        cblas_dgemv(CblasRowMajor, CblasNoTrans, a->rows, a->cols, 1, a->value, a->cols, x, 1, 0, y, 1);
    }
}

void matrix_abs_times(const struct matrix *a, const double *x, double *y)
{
    for (int i = 0; i < a->rows; i++) {
        struct row row = matrix_row(a, i);
        double sum = 0;
        for (int k = 0; k < row.count; k++)
            sum += fabs(row.value[k] * x[row_column(&row, k)]);
        y[i] = sum;
    }
}

void matrix_transpose_times(const struct matrix *a, const double *y, double *x)
{
    if (a->form == MATRIX_IDENTITY) {
        vector_copy(x, y, a->rows);
        return;
    }
    vector_fill(x, a->cols, 0);
    if (a->form == MATRIX_SPARSE) {
        for (int i = 0; i < a->rows; i++)
            for (int k = a->start[i]; k < a->start[i + 1]; k++)
                x[a->index[k]] += a->value[k] * y[i];
    } else if (matrix_entries(a) < BLAS_ENTRIES) {
        for (int i = 0; i < a->rows; i++)
            vector_add(x, y[i], matrix_row(a, i).value, a->cols);
    } else {
        cblas_dgemv(CblasRowMajor, CblasTrans, a->rows, a->cols, 1, a->value, a->cols, y, 1, 1, x, 1);
    }
}

VECTORISED void matrix_abs_transpose_times(const struct matrix *a, const double *y, double *x)
{
    vector_fill(x, a->cols, 0);
    for (int i = 0; i < a->rows; i++) {
        struct row row = matrix_row(a, i);
        double factor = y[i];
        for (int k = 0; k < row.count; k++)
            x[row_column(&row, k)] += fabs(row.value[k] * factor);
    }
}

void matrix_times_sized(const struct matrix *a, const double *x, double *y, double *size)
{
    if (a->form != MATRIX_SPARSE) {
        matrix_times(a, x, y);
        matrix_abs_times(a, x, size);
        return;
    }
    for (int i = 0; i < a->rows; i++) {
        double sum = 0, sizes = 0;
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            double term = a->value[k] * x[a->index[k]];
            sum += term;
            sizes += fabs(term);
        }
        y[i] = sum;
        size[i] = sizes;
    }
}

void matrix_transpose_times_sized(const struct matrix *a, const double *y, const double *y_size, double *x,
                                  double *size)
{
    if (a->form != MATRIX_SPARSE) {
        matrix_transpose_times(a, y, x);
        matrix_abs_transpose_times(a, y_size, size);
        return;
    }
    vector_fill(x, a->cols, 0);
    vector_fill(size, a->cols, 0);
    for (int i = 0; i < a->rows; i++) {
        double factor = y[i], bound = y_size[i];
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            x[a->index[k]] += a->value[k] * factor;
            size[a->index[k]] += fabs(a->value[k] * bound);
        }
    }
}

void triplets_add(struct triplets *list, int row, int col, double value)
{
    if (value != 0)
        *APPEND(struct triplet, list->entries, list->count) = (struct triplet){row, col, value};
}

void triplets_add_row(struct triplets *list, int to, double factor, const struct matrix *a, int from)
{
    struct row row = matrix_row(a, from);
    for (int k = 0; k < row.count; k++)
        triplets_add(list, to, row_column(&row, k), factor * row.value[k]);
}

static int compare_places(const void *left, const void *right)
{
    const struct triplet *a = left, *b = right;
    return a->row != b->row ? a->row - b->row : a->col - b->col;
}

struct matrix triplets_finish(struct triplets *list, int rows, int cols, struct arena *arena)
{
    struct triplet *entries = list->entries;
    size_t ordered = 1;
    while (ordered < list->count && compare_places(&entries[ordered - 1], &entries[ordered]) <= 0)
        ordered++;
    if (ordered < list->count)
        qsort(entries, list->count, sizeof *entries, compare_places);
    struct matrix a = {.form = MATRIX_SPARSE,
                       .rows = rows,
                       .cols = cols,
                       .value = ARENA_NEW(arena, double, list->count),
                       .start = ARENA_NEW(arena, int, (size_t)rows + 1),
                       .index = ARENA_NEW(arena, int, list->count)};
    int stored = 0;
    for (size_t k = 0; k < list->count;) {
        struct triplet sum = entries[k++];
        while (k < list->count && compare_places(&sum, &entries[k]) == 0)
            sum.value += entries[k++].value;
        if (sum.value == 0)
            continue;
        a.start[sum.row + 1]++;
        a.index[stored] = sum.col;
        a.value[stored++] = sum.value;
    }
    for (int i = 0; i < rows; i++)
        a.start[i + 1] += a.start[i];
    free(entries);
    *list = (struct triplets){0};
    return a;
}
