#include "daemon/math/front.h"

#include <cblas.h>

#include "daemon/math/vector.h"

enum { PANEL = 32 };

double pivot_mended(double pivot, double diagonal)
{
    if (pivot > 2e-16 * diagonal && pivot > 1e-290)
        return pivot;
    return larger(larger(1e-11 * diagonal, 1e3 * fabs(pivot)), 1e-100);
}

void front_clear(const struct front *front)
{
    for (int j = 0; j < front->n; j++) {
        vector_fill(front_at(front, j, j), front->n - j, 0);
        if (front->low != NULL)
            vector_fill(front_low_at(front, j, j), front->n - j, 0);
    }
}

/* Eliminates columns [from, to) and updates the columns before `until`. */
VECTORISED static void factor_columns(const struct front *front, int from, int to, int until)
{
    for (int j = from; j < to; j++) {
        double *column = front_at(front, j, j), sign = front->sign[j];
        double root = sqrt(pivot_mended(sign * column[0], front->scratch[j])), inverse = sign / root;
        int below = front->n - j;
        column[0] = root;
        for (int i = 1; i < below; i++)
            column[i] *= inverse;
        for (int k = 1; j + k < until; k++) {
            double *restrict target = front_at(front, j + k, j + k), factor = sign * column[k];
            for (int i = 0; factor != 0 && i < below - k; i++)
                target[i] -= factor * column[k + i];
        }
    }
}

VECTORISED static void add_wide(double *restrict high, double *restrict low, struct wide factor,
                                const double *from_high, const double *from_low, int count)
{
    for (int i = 0; i < count; i++) {
        struct wide sum = wide_sum((struct wide){high[i], low[i]},
                                   wide_product(factor, (struct wide){from_high[i], from_low[i]}));
        high[i] = sum.high;
        low[i] = sum.low;
    }
}

static void factor_wide(const struct front *front)
{
    for (int j = 0; j < front->eliminated; j++)
        front->scratch[j] = fabs(*front_at(front, j, j));
    for (int j = 0; j < front->eliminated; j++) {
        double *high = front_at(front, j, j), *low = front_low_at(front, j, j), sign = front->sign[j];
        double pivot = pivot_mended(sign * high[0], 1e-15 * front->scratch[j]);
        struct wide inverse = wide_inverse((struct wide){-sign * pivot, pivot == sign * high[0] ? -low[0] : 0});
        int below = front->n - j;
        for (int k = 1; k < below; k++)
            if (high[k] != 0)
                add_wide(front_at(front, j + k, j + k), front_low_at(front, j + k, j + k),
                         wide_product(inverse, (struct wide){high[k], low[k]}), high + k, low + k, below - k);
        high[0] = sqrt(pivot);
        vector_scale(high + 1, below - 1, sign / high[0]);
    }
}

void front_factor(const struct front *front)
{
    if (front->low != NULL) {
        factor_wide(front);
        return;
    }
    int n = front->n, width = n <= 2 * PANEL ? n : PANEL;
    vector_fill(front->scratch, front->eliminated, 0);
    for (int from = 0, to = 0; from < front->eliminated; from = to) {
        /* A diagonal is at its largest where a run of one sign begins. */
        if (from == 0 || front->sign[from] != front->sign[from - 1])
            for (int j = from; j < front->eliminated; j++)
                front->scratch[j] = larger(front->scratch[j], fabs(*front_at(front, j, j)));
        while (to < front->eliminated && to < from + width && front->sign[to] == front->sign[from])
            to++;
        factor_columns(front, from, to, width == n ? n : to);
        if (to < n && width < n)
            cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, n - to, to - from, -front->sign[from],
                        front_at(front, to, from), n, 1, front_at(front, to, to), n);
    }
}

void front_forward(const struct front *front, double *x)
{
    for (int j = 0; j < front->eliminated; j++) {
        const double *column = front_at(front, j, j);
        x[j] /= column[0];
        vector_add(x + j + 1, -x[j], column + 1, front->n - j - 1);
    }
}

void front_backward(const struct front *front, double *x)
{
    for (int j = front->eliminated - 1; j >= 0; j--) {
        const double *column = front_at(front, j, j);
        x[j] = (front->sign[j] * x[j] - vector_dot(column + 1, x + j + 1, front->n - j - 1)) / column[0];
    }
}
