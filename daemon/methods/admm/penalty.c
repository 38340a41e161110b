#include "daemon/methods/admm/penalty.h"

#include "daemon/math/square.h"
#include "daemon/math/vector.h"

static const double first_window = 5, window_growth = 1.2;
static const double moment_floor = 1e-6; /* of the mean trace: where nothing moved, nothing changes */

void penalty_init(struct penalty *p, int n, int dense, struct arena *arena)
{
    *p = (struct penalty){.n = n, .dense = dense, .count = dense * dense + n - dense, .length = first_window, .window = (int)first_window, .seen = -1};
    double **large[] = {&p->value, &p->next, &p->root, &p->inverse, &p->x_moment, &p->y_moment}, **small[] = {&p->last_x, &p->last_y, &p->dx, &p->dy};
    for (size_t i = 0; i < COUNT(large); i++)
        *large[i] = ARENA_NEW(arena, double, p->count);
    for (size_t i = 0; i < COUNT(small); i++)
        *small[i] = ARENA_NEW(arena, double, n);
    p->work = ARENA_NEW(arena, double, 4 * SQUARE_WORK(dense) + n);
    for (int i = 0; i < n; i++)
        p->next[i < dense ? i * (dense + 1) : p->count - n + i] = 1;
    penalty_adopt(p, p->next);
}

double penalty_diagonal(const struct penalty *p, int i)
{
    return p->value[i < p->dense ? i * (p->dense + 1) : p->count - p->n + i];
}

static void times(const struct penalty *p, double *matrix, bool transposed, const double *v, double *out)
{
    struct matrix square = {.form = MATRIX_DENSE, .rows = p->dense, .cols = p->dense};
    square.value = matrix;
    (transposed ? matrix_transpose_times : matrix_times)(&square, v, out);
    for (int i = p->dense; i < p->n; i++)
        out[i] = matrix[p->count - p->n + i] * v[i];
}

void penalty_times(const struct penalty *p, const double *v, double *out)
{
    times(p, p->value, false, v, out);
}

/* Also refuses a metric so skewed that products with it would be mostly rounding. */
static bool factor(const struct penalty *p, const double *value, double *root)
{
    int k = p->dense;
    vector_copy(root, value, k * k);
    bool good = k == 0 || square_cholesky(root, k);
    for (int i = 0; good && i < p->n; i++) {
        int at = i < k ? i * (k + 1) : p->count - p->n + i;
        good = value[at] > 1e-60 && value[at] < 1e60 && (i >= k || root[at] * root[at] > 1e-13 * value[at]);
    }
    return good;
}

bool penalty_adopt(struct penalty *p, const double *value)
{
    int k = p->dense;
    if (!factor(p, value, p->work))
        return false;
    vector_copy(p->value, value, p->count);
    for (int i = 0; i < k; i++)
        for (int j = 0; j < i; j++)
            p->value[j * k + i] = p->value[i * k + j];
    vector_copy(p->root, p->work, k * k);
    vector_copy(p->inverse, p->work, k * k);
    if (k > 0)
        square_invert_lower(p->inverse, k);
    for (int at = k * k; at < p->count; at++) {
        p->root[at] = sqrt(value[at]);
        p->inverse[at] = 1 / p->root[at];
    }
    vector_fill(p->x_moment, p->count, 0);
    vector_fill(p->y_moment, p->count, 0);
    p->seen = -1;
    return true;
}

static void add_moment(const struct penalty *p, double *moment, const double *v, double factor)
{
    for (int i = 0; i < p->dense; i++)
        vector_add(moment + (size_t)i * (size_t)p->dense, factor * v[i], v, p->dense);
    for (int i = p->dense; i < p->n; i++)
        moment[p->count - p->n + i] += factor * v[i] * v[i];
}

/* Overwrites symmetric `a`; out = a to that power. */
static bool power(double *a, int k, double exponent, double *out, double *work)
{
    double *values = work + SQUARE_WORK(k);
    if (!square_eigen(a, k, values, work))
        return false;
    for (int i = 0; i < k; i++)
        values[i] = pow(larger(values[i], 1e-14 * values[k - 1]), exponent);
    square_compose(out, a, values, k, work);
    return true;
}

/* With X = C C', M is inverse(C)' (C'Y C)^(1/2) inverse(C). */
static bool propose_dense(struct penalty *p)
{
    int k = p->dense;
    double *a = p->work, *b = a + SQUARE_WORK(k), *rest = b + SQUARE_WORK(k), *c = p->x_moment;
    if (!square_cholesky(c, k))
        return false;
    square_product(a, c, p->y_moment, k, AT_B);
    square_product(b, a, c, k, A_B);
    if (!power(b, k, 0.25, a, rest))
        return false;
    square_invert_lower(c, k);
    square_product(b, p->root, c, k, A_BT);
    square_product(rest, b, a, k, A_B);
    square_product(p->next, rest, rest, k, A_BT);
    return true;
}

static bool propose(struct penalty *p, double pairs)
{
    double floor = moment_floor * pairs / p->n;
    for (int i = 0; i < p->n; i++) {
        int at = i < p->dense ? i * (p->dense + 1) : p->count - p->n + i;
        p->x_moment[at] += floor;
        p->y_moment[at] += floor;
        if (i >= p->dense)
            p->next[at] = p->value[at] * clamp(sqrt(p->y_moment[at] / p->x_moment[at]), 0.03, 30);
    }
    return (p->dense == 0 || propose_dense(p)) && factor(p, p->next, p->work);
}

/* Changes at the level of rounding teach nothing. */
static void change(double *out, double *last, const double *now, int n)
{
    for (int i = 0; i < n; i++) {
        out[i] = fabs(now[i] - last[i]) > 1e-13 * fabs(now[i]) ? now[i] - last[i] : 0;
        last[i] = now[i];
    }
}

bool penalty_observe(struct penalty *p, const double *x, const double *y)
{
    change(p->work, p->last_x, x, p->n);
    times(p, p->root, true, p->work, p->dx);
    change(p->work, p->last_y, y, p->n);
    times(p, p->inverse, false, p->work, p->dy);
    double squares = vector_dot(p->dx, p->dx, p->n) + vector_dot(p->dy, p->dy, p->n);
    if (p->seen++ >= 0 && squares > 1e-280) {
        add_moment(p, p->x_moment, p->dx, 1 / squares);
        add_moment(p, p->y_moment, p->dy, 1 / squares);
    }
    if (p->seen < p->window)
        return false;
    bool proposed = propose(p, p->seen);
    p->length = smaller(p->length * window_growth, 1e9);
    p->window = (int)p->length;
    penalty_adopt(p, p->value);
    return proposed;
}
