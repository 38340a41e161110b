#include <stdlib.h>

#include "daemon/math/sparse.h"
#include "tests/support/check.h"

enum { N = 90, LEADING = 60, NEGATIVE_FROM = 80 };

/* Quasi-definite, with a sparse leading block. */
static double *random_system(uint64_t seed)
{
    double *a = NEW(double, (size_t)N *N);
    for (int i = 0; i < N; i++) {
        a[i * N + i] = i < NEGATIVE_FROM ? 20 : -20;
        for (int j = 0; j < i; j++)
            if (random_below(&seed, 12) == 0)
                a[i * N + j] = a[j * N + i] = random_between(&seed, -1, 1);
    }
    return a;
}

static void assert_solves(int leading, bool wide)
{
    double *a = random_system((uint64_t)leading), truth[N], x[N], scratch[N],
           *values = NEW(double, (size_t)2 * N * N);
    signed char sign[N];
    struct triplets places = {0};
    struct front front = {N - leading,    N - leading, values,
                          sign + leading, scratch,     wide ? values + (size_t)N * N : NULL};
    for (int i = 0; i < N; i++) {
        truth[i] = sin(i);
        sign[i] = (signed char)(i < NEGATIVE_FROM ? 1 : -1);
        for (int j = 0; j <= i; j++)
            if (j < leading)
                triplets_add(&places, i, j, a[i * N + j]);
            else
                *front_at(&front, i - leading, j - leading) = a[i * N + j];
    }
    matrix_times(&(struct matrix){MATRIX_DENSE, N, N, a}, truth, x);
    struct sparse *sparse = sparse_new(N, leading, &places, 1 << 20);
    for (size_t k = 0; k < places.count; k++)
        sparse_values(sparse)[k] = places.entries[k].value;
    assert_int_equal(sparse_factor(sparse, &front), 0);
    front_factor(&front);
    sparse_forward(sparse, x);
    front_forward(&front, x + leading);
    front_backward(&front, x + leading);
    sparse_backward(sparse, x);
    assert_at_most(vector_max_difference(x, truth, N), 1e-13);
    assert_null(sparse_new(N, leading, &places, 10));
    sparse_free(sparse);
    free(places.entries);
    free(values);
    free(a);
}

static void a_sparse_stage_and_a_front_solve_a_system(void **unused)
{
    assert_solves(LEADING, false);
    assert_solves(3, false); /* the front is then large enough for panels */
    assert_solves(LEADING, true);
}

static void a_wide_front_keeps_a_soft_direction_beside_a_stiff_one(void **unused)
{
    double values[8] = {0}, scratch[2];
    struct front front = {2, 1, values, (signed char[]){1, 1}, scratch, values + 4};
    const double row[] = {0.1, 0.7};
    for (int i = 0; i < 2; i++)
        for (int j = 0; j <= i; j++)
            front_add(&front, i, j,
                      wide_product(wide_product((struct wide){1e20, 0}, (struct wide){row[i], 0}),
                                   (struct wide){row[j], 0}));
    front_add(&front, 1, 1, (struct wide){3, 0});
    front_factor(&front);
    assert_near(*front_at(&front, 1, 1), 3, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sparse_stage_and_a_front_solve_a_system),
        cmocka_unit_test(a_wide_front_keeps_a_soft_direction_beside_a_stiff_one)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
