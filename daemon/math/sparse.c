#include "daemon/math/sparse.h"

#include <amd.h>
#include <limits.h>
#include <stdlib.h>

#include "daemon/math/vector.h"

/* Inside, unknowns are numbered in the order of elimination. */
struct sparse {
    int n, leading;
    int *original;
    int *start, *index, *source; /* for each row, its places: their column and their number */
    double *values;
    int *parent, *l_start, *l_count, *l_index;
    double *l_value, *pivot, *work;
    double *values_low, *l_low, *work_low; /* in twice the precision; else NULL */
    struct wide *inverse;                  /* of the pivots, likewise */
    int *visited, *stack;
    double cost;
    struct arena arena;
};

/* Groups the places by their larger index under the numbering `rank`. */
static void group_places(struct sparse *s, const struct triplets *places, const int *rank)
{
    int *next = s->stack;
    for (int k = 0; k <= s->n; k++)
        s->start[k] = 0;
    for (int pass = 0; pass < 2; pass++) {
        for (size_t p = 0; p < places->count; p++) {
            int a = rank[places->entries[p].row], b = rank[places->entries[p].col], row = a > b ? a : b;
            if (pass == 0) {
                s->start[row + 1]++;
                continue;
            }
            s->index[next[row]] = a + b - row;
            s->source[next[row]++] = (int)p;
        }
        for (int k = 0; pass == 0 && k < s->n; k++) {
            next[k] = s->start[k];
            s->start[k + 1] += s->start[k];
        }
    }
}

static bool order(struct sparse *s, const struct triplets *places)
{
    int *rank = s->visited;
    for (int k = 0; k < s->n; k++)
        rank[k] = s->original[k] = k;
    group_places(s, places, rank);
    if (amd_order(s->leading, s->start, s->index, s->original, NULL, NULL) < AMD_OK)
        return false;
    for (int k = 0; k < s->leading; k++)
        rank[s->original[k]] = k;
    group_places(s, places, rank);
    return true;
}

/* Builds the elimination tree and counts the factor's entries, giving up past `most`. */
static size_t analyse(struct sparse *s, size_t most)
{
    size_t total = 0;
    for (int k = 0; k < s->n && total <= most; k++) {
        s->parent[k] = -1;
        s->visited[k] = k;
        for (int p = s->start[k]; p < s->start[k + 1]; p++)
            for (int i = s->index[p]; i < s->leading && s->visited[i] != k; i = s->parent[i]) {
                if (s->parent[i] < 0)
                    s->parent[i] = k;
                s->visited[i] = k;
                s->cost += ++s->l_count[i];
                total++;
            }
    }
    return total;
}

struct sparse *sparse_new(int n, int leading, const struct triplets *places, size_t most_bytes)
{
    struct sparse *s = NEW(struct sparse, 1);
    *s = (struct sparse){.n = n, .leading = leading};
    int **indices[] = {&s->original, &s->start, &s->parent, &s->l_start, &s->l_count, &s->visited, &s->stack};
    for (size_t i = 0; i < COUNT(indices); i++)
        *indices[i] = ARENA_NEW(&s->arena, int, (size_t)n + 1);
    s->index = ARENA_NEW(&s->arena, int, places->count);
    s->source = ARENA_NEW(&s->arena, int, places->count);
    s->values = ARENA_NEW(&s->arena, double, places->count);
    s->pivot = ARENA_NEW(&s->arena, double, n);
    s->work = ARENA_NEW(&s->arena, double, n);
    size_t most = most_bytes / (sizeof(int) + sizeof(double));
    most = most < INT_MAX ? most : INT_MAX;
    size_t total = order(s, places) ? analyse(s, most) : most + 1;
    if (total <= most) {
        s->l_index = malloc((total + 1) * sizeof(int));
        s->l_value = malloc((total + 1) * sizeof(double));
    }
    if (s->l_index == NULL || s->l_value == NULL) {
        sparse_free(s);
        return NULL;
    }
    for (int k = 0; k < leading; k++)
        s->l_start[k + 1] = s->l_start[k] + s->l_count[k];
    for (int k = 0; k < leading; k++)
        s->l_count[k] = 0;
    return s;
}

void sparse_free(struct sparse *sparse)
{
    if (sparse == NULL)
        return;
    free(sparse->l_index);
    free(sparse->l_value);
    arena_free(&sparse->arena);
    free(sparse);
}

double *sparse_widen(struct sparse *s)
{
    double *l_low = malloc(((size_t)s->l_start[s->leading] + 1) * sizeof(double));
    if (l_low == NULL)
        return NULL;
    s->l_low = arena_adopt(&s->arena, l_low);
    s->work_low = ARENA_NEW(&s->arena, double, s->n);
    s->inverse = ARENA_NEW(&s->arena, struct wide, s->n);
    return s->values_low = ARENA_NEW(&s->arena, double, s->start[s->n]);
}

double *sparse_values(const struct sparse *sparse)
{
    return sparse->values;
}

double sparse_cost(const struct sparse *sparse)
{
    return sparse->cost;
}

/* Stacks the columns of the factor's row k in stack[top..n), children first. */
static int reach(struct sparse *s, int k)
{
    int top = s->n;
    s->visited[k] = k;
    for (int p = s->start[k]; p < s->start[k + 1]; p++) {
        int length = 0;
        for (int i = s->index[p]; i < s->leading && s->visited[i] != k; i = s->parent[i]) {
            s->stack[length++] = i;
            s->visited[i] = k;
        }
        while (length > 0)
            s->stack[--top] = s->stack[--length];
    }
    return top;
}

/* Computes row k of the factor, and leaves the rest of that row in `work`. Returns what its diagonal was. */
static double eliminate_row(struct sparse *s, int k)
{
    double *y = s->work;
    for (int p = s->start[k]; p < s->start[k + 1]; p++)
        y[s->index[p]] += s->values[s->source[p]];
    double diagonal = y[k];
    for (int top = reach(s, k); top < s->n; top++) {
        int i = s->stack[top], end = s->l_start[i] + s->l_count[i]++;
        double entry = y[i];
        y[i] = 0;
        for (int p = s->l_start[i]; p < end; p++)
            y[s->l_index[p]] -= s->l_value[p] * entry;
        s->l_index[end] = k;
        s->l_value[end] = entry / s->pivot[i];
        y[k] -= s->l_value[end] * entry;
    }
    return diagonal;
}

static void add_to_work(struct sparse *s, int i, struct wide value)
{
    value = wide_sum(value, (struct wide){s->work[i], s->work_low[i]});
    s->work[i] = value.high;
    s->work_low[i] = value.low;
}

static struct wide take_from_work(struct sparse *s, int i)
{
    struct wide value = {s->work[i], s->work_low != NULL ? s->work_low[i] : 0};
    s->work[i] = 0;
    if (s->work_low != NULL)
        s->work_low[i] = 0;
    return value;
}

static double eliminate_wide_row(struct sparse *s, int k)
{
    for (int p = s->start[k]; p < s->start[k + 1]; p++)
        add_to_work(s, s->index[p], (struct wide){s->values[s->source[p]], s->values_low[s->source[p]]});
    double diagonal = s->work[k];
    for (int top = reach(s, k); top < s->n; top++) {
        int i = s->stack[top], end = s->l_start[i] + s->l_count[i]++;
        struct wide entry = take_from_work(s, i), minus = {-entry.high, -entry.low},
                    l = wide_product(entry, s->inverse[i]);
        s->l_index[end] = k;
        s->l_value[end] = l.high;
        s->l_low[end] = l.low;
        for (int p = s->l_start[i]; p <= end; p++)
            add_to_work(s, s->l_index[p], wide_product(minus, (struct wide){s->l_value[p], s->l_low[p]}));
    }
    return diagonal;
}

int sparse_factor(struct sparse *s, const struct front *front)
{
    int mended = 0;
    bool wide = s->l_low != NULL;
    vector_fill(s->work, s->n, 0);
    for (int k = 0; k < s->n; k++) {
        s->l_count[k] = 0;
        double diagonal = wide ? 1e-15 * eliminate_wide_row(s, k) : eliminate_row(s, k);
        if (k < s->leading) {
            struct wide pivot = take_from_work(s, k);
            s->pivot[k] = pivot_mended(pivot.high, diagonal);
            mended += s->pivot[k] != pivot.high;
            if (wide)
                s->inverse[k] = wide_inverse(s->pivot[k] == pivot.high ? pivot : (struct wide){s->pivot[k], 0});
        }
        for (int j = s->leading; j <= k; j++)
            front_add(front, k - s->leading, j - s->leading, take_from_work(s, j));
    }
    return mended;
}

void sparse_forward(const struct sparse *s, double *x)
{
    vector_gather(s->work, x, s->original, s->n);
    for (int k = 0; k < s->leading; k++)
        for (int p = s->l_start[k]; p < s->l_start[k] + s->l_count[k]; p++)
            s->work[s->l_index[p]] -= s->l_value[p] * s->work[k];
    vector_copy(x, s->work, s->n);
}

void sparse_backward(const struct sparse *s, double *x)
{
    for (int k = s->leading - 1; k >= 0; k--) {
        double sum = x[k] / s->pivot[k];
        for (int p = s->l_start[k]; p < s->l_start[k] + s->l_count[k]; p++)
            sum -= s->l_value[p] * x[s->l_index[p]];
        x[k] = sum;
    }
    vector_copy(s->work, x, s->leading);
    for (int k = 0; k < s->leading; k++)
        x[s->original[k]] = s->work[k];
}

void sparse_root(const struct sparse *s, struct triplets *root)
{
    for (int k = 0; k < s->leading; k++) {
        double factor = sqrt(s->pivot[k]);
        triplets_add(root, k, s->original[k], factor);
        for (int p = s->l_start[k]; p < s->l_start[k] + s->l_count[k]; p++)
            triplets_add(root, k, s->original[s->l_index[p]], factor * s->l_value[p]);
    }
}
