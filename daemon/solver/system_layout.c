/* Decides which unknowns are eliminated sparsely, which densely, and which rows become borders. */
#include <stdlib.h>

#include "daemon/solver/system_parts.h"

enum { LONG_ROW = 40, FEW_PRIVATE = 100, BORDERS_FROM = 700, WIDE_BORDERS_FROM = 1200 };
enum { SPARSE = -1, DENSE = -2, BOUNDARY = -3 }; /* in `position`, until the unknowns are numbered */

static int count_sparse(const struct system *s, const struct atom *atom, const struct row *row)
{
    int count = 0;
    for (int p = 0; p < row->count; p++) {
        int position = s->position[atom->cols[row_column(row, p)]];
        count += position == SPARSE || (position >= 0 && position < s->leading);
    }
    return count;
}

static int sparse_columns(const struct system *s, const struct atom *atom)
{
    return count_sparse(s, atom, &(struct row){.count = atom->a.cols});
}

static int long_rows(const struct system *s, const struct atom *atom)
{
    int count = 0;
    if (atom->block->form == FORM_LINEAR || atom->block->form == FORM_COUPLING ||
        sparse_columns(s, atom) <= LONG_ROW)
        return 0;
    for (int i = 0; i < atom->m; i++) {
        struct row row = matrix_row(&atom->a, i);
        count += count_sparse(s, atom, &row) > LONG_ROW;
    }
    return count;
}

/* Borders cost accuracy, so they are kept for what would be too slow without. */
static void choose_dense(struct system *s)
{
    for (const struct atom *atom = s->spec.atoms; atom < s->spec.atoms + s->spec.n_atoms; atom++) {
        int columns = sparse_columns(s, atom), rows = long_rows(s, atom);
        bool cheap =
            s->spec.n < (s->spec.wide ? WIDE_BORDERS_FROM : BORDERS_FROM) && (rows > 0 || atom->low[0] != NULL);
        if (columns <= LONG_ROW || !(cheap || atom->full.form == MATRIX_DENSE || 2 * rows > columns))
            continue;
        for (int j = 0; j < atom->a.cols; j++)
            if (s->position[atom->cols[j]] == SPARSE)
                s->position[atom->cols[j]] = DENSE;
    }
}

/* Numbers the borders from `at`, and returns the next position. */
static int choose_borders(struct system *s, int at)
{
    for (int index = 0; index < s->spec.n_atoms; index++) {
        const struct atom *atom = &s->spec.atoms[index];
        struct system_atom *layout = &s->layout[index];
        if (long_rows(s, atom) > 0)
            layout->border = ARENA_NEW(&s->arena, int, atom->m);
        for (int i = 0; layout->border != NULL && i < atom->m; i++) {
            struct row row = matrix_row(&atom->a, i);
            layout->border[i] = count_sparse(s, atom, &row) > LONG_ROW ? at++ : 0;
        }
        if (atom->low[0] != NULL && sparse_columns(s, atom) > LONG_ROW) {
            layout->low_border = at;
            at += 2;
        }
    }
    return at;
}

static int number(struct system *s, int kind, int at)
{
    for (int j = 0; j < s->spec.n + s->spec.n_prices; j++)
        if (s->position[j] == kind)
            s->position[j] = at++;
    return at;
}

static void lay_out(struct system *s, bool all_dense)
{
    int total = s->spec.n + s->spec.n_prices, inner = 0;
    for (int j = 0; j < total; j++) {
        s->position[j] = s->spec.place[j] >= 0 ? BOUNDARY : all_dense ? DENSE : SPARSE;
        inner += s->spec.place[j] < 0;
    }
    choose_dense(s);
    int boundary = choose_borders(s, inner);
    s->leading = number(s, SPARSE, 0);
    number(s, DENSE, s->leading);
    s->size = number(s, BOUNDARY, boundary);
    s->front = (struct front){.n = s->size - s->leading, .eliminated = boundary - s->leading};
    s->front.sign = s->sign = ARENA_NEW(&s->arena, signed char, s->front.n);
    for (int at = s->leading; at < boundary; at++)
        s->sign[at - s->leading] = (signed char)(at < inner ? 1 : -1);
    for (int index = 0; index < s->spec.n_atoms; index++)
        if (s->layout[index].low_border != 0) /* the first low-rank term is subtracted */
            s->sign[s->layout[index].low_border - s->leading] = 1;
    s->outer = ARENA_NEW(&s->arena, int, s->size - boundary);
    for (int j = 0; j < total; j++)
        if (s->spec.place[j] >= 0)
            s->outer[s->position[j] - boundary] = s->spec.place[j];
}

/* Bounds the sparse stage's places from above, before they are listed. */
static double count_places(const struct system *s)
{
    double count = s->size;
    for (int index = 0; index < s->spec.n_atoms; index++) {
        const struct atom *atom = &s->spec.atoms[index];
        double columns = sparse_columns(s, atom);
        bool dense = system_is_dense_block(s, index);
        count +=
            (dense + 2 * (atom->low[0] != NULL && s->layout[index].low_border == 0)) * columns * atom->a.cols;
        for (int i = 0; !dense && columns > 0 && i < atom->m; i++) {
            struct row row = matrix_row(&atom->a, i);
            int sparse = count_sparse(s, atom, &row);
            count += sparse > LONG_ROW || atom->block->form == FORM_COUPLING || atom->block->form == FORM_LINEAR
                         ? sparse
                         : sparse * (row.count - (sparse - 1) / 2.0);
        }
    }
    return count;
}

static void estimate_costs(struct system *s)
{
    double n = s->front.n, sparse = s->sparse != NULL ? sparse_cost(s->sparse) : 0;
    s->cost = s->front.eliminated * n * n / 16 + n * n + sparse;
    s->wide_cost = s->front.eliminated * n * n / 2 + 3 * sparse;
    for (int index = 0; index < s->spec.n_atoms; index++) {
        const struct atom *atom = &s->spec.atoms[index];
        double entries = (double)matrix_entries(&atom->a), cols = atom->a.cols;
        s->cost += 20.0 * atom->m + entries * (system_is_dense_block(s, index) ? 8 + cols / 8 : 16);
        s->cost += atom->block->form == FORM_PSD ? pow(atom->m, 3) / 4 : 0;
        s->wide_cost += atom->block->form != FORM_LINEAR && s->layout[index].border == NULL
                            ? entries * entries / (atom->m + 1)
                            : 0;
    }
    s->cost += s->spec.wide ? 4 * s->wide_cost : 0;
}

static bool allocate(struct system *s)
{
    size_t widest = 0, longest = 0, n = (size_t)s->front.n;
    for (int index = 0; index < s->spec.n_atoms; index++) {
        const struct atom *atom = &s->spec.atoms[index];
        size_t cols = (size_t)atom->a.cols;
        bool dense = system_is_dense_block(s, index);
        if (dense && atom->width == 0 && (size_t)atom->m > 4 * cols) {
            s->layout[index].gram = ARENA_NEW(&s->arena, double, cols *cols);
            s->layout[index].stiff = ARENA_NEW(&s->arena, double, atom->m);
        }
        longest = cols > longest ? cols : longest;
        widest = dense && cols > widest ? cols : widest;
    }
    size_t square = n * n * (s->spec.wide ? 2 : 1);
    double bytes = (double)((square + widest * (widest + CHUNK_ROWS)) * sizeof(double)) + 50 * count_places(s);
    if (bytes > (double)s->spec.most_bytes || !memory_has_room((size_t)bytes))
        return false;
    double *large = malloc((square + widest * (widest + CHUNK_ROWS) + 1) * sizeof(double));
    if (large == NULL)
        return false;
    s->front.a = arena_adopt(&s->arena, large);
    s->front.low = s->spec.wide ? large + n * n : NULL;
    s->gram = large + square;
    s->chunk = s->gram + widest * widest;
    s->v = ARENA_NEW(&s->arena, double, longest);
    double **vectors[] = {&s->side[0], &s->side[1], &s->side[2], &s->solution, &s->diagonal, &s->front.scratch};
    for (size_t i = 0; i < COUNT(vectors); i++)
        *vectors[i] = ARENA_NEW(&s->arena, double, s->size);
    if (s->leading == 0)
        return true;
    struct triplets places = {0};
    s->places = &places;
    system_assemble(s, NULL);
    s->places = NULL;
    s->sparse =
        sparse_new(s->size, s->leading, &places, (s->spec.most_bytes - (size_t)bytes) / (s->spec.wide ? 2 : 1));
    free(places.entries);
    if (s->sparse == NULL)
        return false;
    s->values = sparse_values(s->sparse);
    s->values_low = s->spec.wide ? sparse_widen(s->sparse) : NULL;
    return !s->spec.wide || s->values_low != NULL;
}

static struct system *build(const struct system_spec *spec, bool all_dense)
{
    struct system *s = NEW(struct system, 1);
    s->spec = *spec;
    s->layout = ARENA_NEW(&s->arena, struct system_atom, (size_t)spec->n_atoms + 1);
    s->position = ARENA_NEW(&s->arena, int, (size_t)spec->n + (size_t)spec->n_prices);
    lay_out(s, all_dense);
    if (!allocate(s)) {
        system_free(s);
        return NULL;
    }
    estimate_costs(s);
    return s;
}

struct system *system_new(const struct system_spec *spec)
{
    int inner = 0;
    for (int j = 0; j < spec->n; j++)
        inner += spec->place[j] < 0;
    struct system *system = build(spec, inner <= FEW_PRIVATE);
    if (system != NULL && (system->sparse == NULL || sparse_cost(system->sparse) < pow(system->size, 3) / 40))
        return system;
    struct system *dense = build(spec, true); /* smaller or faster, where the factor fills */
    system_free(dense != NULL ? system : NULL);
    return dense != NULL ? dense : system;
}

void system_free(struct system *system)
{
    if (system == NULL)
        return;
    sparse_free(system->sparse);
    arena_free(&system->arena);
    free(system);
}

double system_cost(const struct system *system)
{
    return system->cost;
}

double system_wide_cost(const struct system *system)
{
    return system->wide_cost;
}
