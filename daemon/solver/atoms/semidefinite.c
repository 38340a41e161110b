/* The algebra of semidefinite matrices, packed as FORM_PSD says. W maps Z to R'ZR, and lambda is diagonal. */
#include "daemon/math/square.h"
#include "daemon/solver/atoms/cone.h"

struct scaling {
    int k;
    double *r, *lambda;
    double *axes, *spread, *turn; /* R = axes diag(spread) turn */
    double *a, *b, *c, *values, *work, *basis;
};

static struct scaling *scaling_of(const struct atom *atom)
{
    return ((const struct cone *)atom->data)->data;
}

static void unpack(int k, const double *in, double *out)
{
    for (int i = 0; i < k; i++)
        for (int j = 0; j <= i; j++)
            out[i * k + j] = out[j * k + i] = *in++ * (i == j ? 1 : M_SQRT1_2);
}

/* Of the symmetric part. */
static void pack(int k, const double *in, double *out)
{
    for (int i = 0; i < k; i++)
        for (int j = 0; j <= i; j++)
            *out++ = (in[i * k + j] + in[j * k + i]) * (i == j ? 0.5 : M_SQRT1_2);
}

static int setup(struct atom *atom, struct cone *cone, size_t most_bytes, struct arena *arena)
{
    size_t m = (size_t)atom->m;
    if (3 * m * m * sizeof(double) > most_bytes)
        return -1;
    struct scaling *w = cone->data = ARENA_NEW(arena, struct scaling, 1);
    int k = w->k = (int)sqrt(2.0 * atom->m);
    double **squares[] = {&w->r, &w->lambda, &w->axes, &w->spread, &w->turn,
                          &w->a, &w->b,      &w->c,    &w->values, &w->work};
    for (size_t i = 0; i < COUNT(squares); i++)
        *squares[i] = ARENA_NEW(arena, double, SQUARE_WORK(k));
    w->basis = ARENA_NEW(arena, double, m *m);
    atom->full = (struct matrix){
        .form = MATRIX_DENSE, .rows = atom->m, .cols = atom->m, .value = ARENA_NEW(arena, double, m *m)};
    atom->full_weight = 1;
    for (int i = 0; i < k; i++)
        cone->identity[i * (i + 3) / 2] = 1;
    return 0;
}

/* Replaces a by by' a by, or by by a by'. */
static void congruence(const struct scaling *w, const double *by, bool transposed)
{
    square_product(w->b, by, w->a, w->k, transposed ? A_B : AT_B);
    square_product(w->a, w->b, by, w->k, transposed ? A_BT : A_B);
}

static void apply(const struct atom *atom, const double *in, bool transposed, double *out)
{
    const struct scaling *w = scaling_of(atom);
    unpack(w->k, in, w->a);
    congruence(w, w->r, transposed);
    pack(w->k, w->a, out);
}

static double stiffness(const struct atom *atom, int i, int j)
{
    const double *spread = scaling_of(atom)->spread;
    return 1 / (spread[i] * spread[i] * spread[j] * spread[j] + atom->soft[0]);
}

static void stiffen(const struct atom *atom, const double *in, bool scaled, double *out)
{
    const struct scaling *w = scaling_of(atom);
    unpack(w->k, in, w->a);
    congruence(w, scaled ? w->turn : w->axes, scaled);
    for (int i = 0; i < w->k; i++)
        for (int j = 0; j < w->k; j++)
            w->a[i * w->k + j] *= stiffness(atom, i, j) * (scaled ? w->spread[i] * w->spread[j] : 1);
    congruence(w, w->axes, true);
    pack(w->k, w->a, out);
}

/* D's eigenvectors are the symmetric products of two axes. */
static void form_stiffness(struct atom *atom, const struct scaling *w)
{
    int k = w->k;
    double *row = w->basis;
    for (int p = 0; p < k; p++)
        for (int q = 0; q <= p; q++, row += atom->m) {
            double factor = sqrt(stiffness(atom, p, q)) * (p == q ? 1 : M_SQRT2);
            for (int i = 0; i < k; i++)
                for (int j = 0; j < k; j++)
                    w->a[i * k + j] = factor * w->axes[i * k + p] * w->axes[j * k + q];
            pack(k, w->a, row);
        }
    square_product(atom->full.value, w->basis, w->basis, atom->m, AT_B);
}

/* With S = A A', Z = B B' and B'A = U diag(lambda) V', R is A V / sqrt(lambda). */
static bool scale(struct atom *atom, struct cone *cone)
{
    struct scaling *w = cone->data;
    int k = w->k;
    unpack(k, atom->s, w->a);
    unpack(k, atom->z, w->b);
    if (!square_cholesky(w->a, k) || !square_cholesky(w->b, k))
        return false;
    square_product(w->c, w->b, w->a, k, AT_B);
    if (!square_singular(w->c, k, w->b, w->lambda, w->work) || !(w->lambda[k - 1] > 0))
        return false;
    square_product(w->r, w->a, w->c, k, A_BT);
    for (int i = 0; i < k * k; i++)
        w->turn[i] = w->r[i] /= sqrt(w->lambda[i % k]);
    if (!square_singular(w->turn, k, w->axes, w->spread, w->work))
        return false;
    for (int i = 0; i < k; i++)
        cone->lambda[i * (i + 3) / 2] = w->lambda[i];
    form_stiffness(atom, w);
    return true;
}

static void multiply(const struct atom *atom, const double *a, const double *b, double *out)
{
    const struct scaling *w = scaling_of(atom);
    unpack(w->k, a, w->a);
    unpack(w->k, b, w->b);
    square_product(w->c, w->a, w->b, w->k, A_B);
    pack(w->k, w->c, out);
}

static void divide(const struct atom *atom, const double *in, double *out)
{
    const struct scaling *w = scaling_of(atom);
    for (int i = 0; i < w->k; i++)
        for (int j = 0; j <= i; j++)
            *out++ = *in++ * 2 / (w->lambda[i] + w->lambda[j]);
}

static double least_of_a(const struct scaling *w)
{
    return square_eigen(w->a, w->k, w->values, w->work) ? w->values[0] : -INFINITY;
}

static double least(const struct atom *atom, const double *in)
{
    const struct scaling *w = scaling_of(atom);
    unpack(w->k, in, w->a);
    return least_of_a(w);
}

static double blocking(const struct atom *atom, const double *step)
{
    const struct scaling *w = scaling_of(atom);
    unpack(w->k, step, w->a);
    for (int i = 0; i < w->k * w->k; i++)
        w->a[i] /= sqrt(w->lambda[i / w->k]) * sqrt(w->lambda[i % w->k]);
    return -least_of_a(w);
}

const struct cone_algebra semidefinite_algebra = {setup,    scale,  apply, stiffen,
                                                  multiply, divide, least, blocking};
