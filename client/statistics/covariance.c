/* With the Gram matrix G = LL', the columns of X / L' are orthonormal. In those the curvature is well scaled
 * whatever the units, and a Newton step's length is how far it moves the linear predictors. At a true optimum
 * that is nothing. Under separation it stays near 1 for ever, along the directions in which the estimates run
 * off. */
#include "client/statistics/covariance.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "daemon/math/square.h"
#include "proto/memory.h"

static const double rounding = 64 * DBL_EPSILON; /* of a total, relative to its terms */
static const double running_step = 0.05;         /* in the linear predictor of one row */
static const double running_share = 1e-4; /* of the estimate, which grows by about as much in each step */
static const double flat_bend = 1e-6; /* of a row: under separation, other directions this flat run off too */
static const double notable_share = 1e-4; /* of a coefficient's variance, or of an aliased column's length */

/* Row j of the inverse of L, or for an aliased column its combination of the others. */
struct whitening {
    int n, rank;
    long double *rows;
    bool *is_aliased;
};

static long double *row_of(const struct whitening *w, int j)
{
    return w->rows + (size_t)j * (size_t)w->n;
}

static long double dot(const long double *a, const double *b, int count)
{
    long double sum = 0;
    for (int k = 0; k < count; k++)
        sum += a[k] * b[k];
    return sum;
}

/* Gram and Schmidt, column by column, so that as in R the later of two equal columns is the aliased one. */
static struct whitening whiten(const double *gram, int n)
{
    struct whitening w = {n, 0, NEW(long double, (size_t)n *(size_t)n), NEW(bool, n)};
    for (int j = 0; j < n; j++) {
        const double *products = gram + (size_t)j * (size_t)n;
        long double *row = row_of(&w, j), rest = products[j], terms = 0;
        row[j] = 1;
        for (int i = 0; i < j; i++) {
            long double along = w.is_aliased[i] ? 0 : dot(row_of(&w, i), products, i + 1);
            for (int k = 0; k <= i; k++)
                row[k] -= along * row_of(&w, i)[k];
            rest -= along * along;
        }
        for (int k = 0; k <= j; k++)
            terms += row[k] * row[k] * gram[(size_t)k * (size_t)(n + 1)];
        w.is_aliased[j] = !(rest > rounding * terms);
        w.rank += !w.is_aliased[j];
        for (int k = 0; !w.is_aliased[j] && k <= j; k++)
            row[k] /= sqrtl(rest);
    }
    return w;
}

static void whitening_free(struct whitening *w)
{
    free(w->rows);
    free(w->is_aliased);
}

/* Fills `bends`, and returns the directions in which the curvature has them, as rows in the coefficients' own
 * terms. */
static long double *find_directions(const struct fit_totals *t, const struct whitening *w, double *bends)
{
    size_t n = (size_t)t->n, rank = (size_t)w->rank;
    const long double **basis = NEW(const long double *, rank);
    long double *product = NEW(long double, n), *directions = NEW(long double, rank *n);
    double *m = NEW(double, rank *rank + SQUARE_WORK(rank));
    for (size_t j = 0, count = 0; j < n; j++)
        if (!w->is_aliased[j])
            basis[count++] = row_of(w, (int)j);
    for (size_t a = 0; a < rank; a++) {
        for (size_t i = 0; i < n; i++)
            product[i] = dot(basis[a], t->curvature + i * n, t->n);
        for (size_t b = a; b < rank; b++) {
            long double sum = 0;
            for (size_t i = 0; i < n; i++)
                sum += product[i] * basis[b][i];
            m[a * rank + b] = m[b * rank + a] = (double)sum;
        }
    }
    if (rank > 0 && !square_eigen(m, w->rank, bends, m + rank * rank))
        for (size_t k = 0; k < rank; k++)
            bends[k] = NAN;
    for (size_t k = 0; k < rank * rank; k++)
        for (size_t i = 0; i < n; i++)
            directions[k / rank * n + i] += m[k] * basis[k % rank][i];
    free(basis);
    free(product);
    free(m);
    return directions;
}

/* Moves an aliased column's share of the answer to the others. Returns the largest inflation. */
static double start_estimates(const struct fit_totals *t, const struct whitening *w, struct coefficient *out)
{
    double most = 1;
    for (int j = 0; j < t->n; j++) {
        long double estimate = t->answer[j], spread = 0;
        for (int i = j + 1; i < t->n; i++)
            estimate -= w->is_aliased[i] ? t->answer[i] * row_of(w, i)[j] : 0;
        for (int i = j; i < t->n; i++)
            spread += w->is_aliased[i] ? 0 : row_of(w, i)[j] * row_of(w, i)[j];
        out[j] = (struct coefficient){(double)estimate, 0, w->is_aliased[j] ? TROUBLE_ALIASED : TROUBLE_NONE, 0,
                                      (double)spread * t->gram[(size_t)j * (size_t)(t->n + 1)]};
        most = fmax(most, out[j].inflation);
    }
    return most;
}

static void find_runaways(const struct fit_totals *t, const long double *directions, const double *bends,
                          int rank, double inflation, bool *runs)
{
    double most = t->most_bend > 0 || rank == 0 ? t->most_bend : bends[rank - 1];
    bool any = false;
    for (int k = 0; t->may_separate && k < rank; k++) {
        double slope = (double)dot(directions + (size_t)k * (size_t)t->n, t->gradient, t->n);
        any |= runs[k] = fabs(slope) > running_step * sqrt(t->mean_weight) * bends[k] ||
                         bends[k] <= DBL_EPSILON * inflation * most;
    }
    for (int k = 0; any && k < rank; k++)
        runs[k] |= bends[k] * t->mean_weight < flat_bend;
}

static struct remainder find(const struct fit_totals *t, struct coefficient *out)
{
    struct whitening w = whiten(t->gram, t->n);
    double *bends = NEW(double, t->n), *running = NEW(double, t->n);
    struct remainder left = {0};
    bool *runs = NEW(bool, t->n);
    long double *directions = find_directions(t, &w, bends);
    find_runaways(t, directions, bends, w.rank, start_estimates(t, &w, out), runs);
    for (int k = 0; k < w.rank; k++) {
        const long double *direction = directions + (size_t)k * (size_t)t->n;
        long double slope = dot(direction, t->gradient, t->n), step = runs[k] ? 0 : -slope / bends[k];
        left.gain += (double)(step * step) * bends[k] / 2;
        left.slope += runs[k] ? fabs((double)slope) / sqrt(t->mean_weight) : 0;
        for (int j = 0; j < t->n; j++) {
            out[j].estimate += (double)(step * direction[j]);
            out[j].step += (double)(step * direction[j]);
            *(runs[k] ? &running[j] : &out[j].variance) +=
                (double)(direction[j] * direction[j]) / (runs[k] ? 1 : bends[k]);
        }
    }
    for (int j = 0; j < t->n; j++) {
        if (out[j].trouble == TROUBLE_NONE &&
            running[j] * t->gram[(size_t)j * (size_t)(t->n + 1)] > notable_share * out[j].inflation)
            out[j].trouble = TROUBLE_SEPARATED;
        if (out[j].trouble != TROUBLE_NONE)
            out[j].estimate = out[j].variance = NAN;
    }
    free(bends);
    free(running);
    free(runs);
    free(directions);
    whitening_free(&w);
    return left;
}

/* Without a sign of separation the curvature is its own best yardstick, since a far row that is fitted well
 * counts for nothing in it, and for nearly all in the Gram matrix. */
struct remainder covariance_find(const struct fit_totals *t, struct coefficient *out)
{
    struct fit_totals plain = *t;
    plain.gram = t->curvature;
    plain.may_separate = false;
    struct remainder left = find(&plain, out);
    if (!t->may_separate)
        return left;
    struct whitening w = whiten(t->gram, t->n);
    bool is_suspect = false;
    for (int j = 0; j < t->n; j++) {
        double step = fabs(out[j].step),
               length = sqrt(t->gram[(size_t)j * (size_t)(t->n + 1)] / t->mean_weight);
        is_suspect |= out[j].trouble == TROUBLE_ALIASED
                          ? !w.is_aliased[j]
                          : step * length > running_step && step > running_share * fabs(out[j].estimate);
    }
    whitening_free(&w);
    return is_suspect ? find(t, out) : left;
}

void covariance_aliases(const struct fit_totals *t, int column, bool *partners)
{
    struct whitening w = whiten(t->gram, t->n);
    const long double *row = row_of(&w, column);
    for (int k = 0; k < t->n; k++)
        partners[k] =
            k < column && row[k] * row[k] * t->gram[(size_t)k * (size_t)(t->n + 1)] >
                              notable_share * notable_share * t->gram[(size_t)column * (size_t)(t->n + 1)];
    whitening_free(&w);
}
