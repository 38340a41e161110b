/* Sums A'DA over the atoms. */
#include <cblas.h>

#include "daemon/solver/system_parts.h"

static inline void emit_wide(struct system *s, int i, int j, struct wide value)
{
    if (i >= s->leading && j >= s->leading) {
        if (s->places == NULL)
            front_add(&s->front, i - s->leading, j - s->leading, value);
    } else if (s->places != NULL) {
        triplets_add(s->places, i, j, 1);
        s->next_place++;
    } else {
        if (s->values_low != NULL)
            s->values_low[s->next_place] = value.low;
        s->values[s->next_place++] = value.high;
    }
}

static inline void emit(struct system *s, int i, int j, double value)
{
    emit_wide(s, i, j, (struct wide){value, 0});
    if (i == j)
        s->diagonal[i] += value;
}

static int position(const struct system *s, const struct atom *atom, int column)
{
    return s->position[atom->cols[column]];
}

/* The products are exact, so that the row stays of rank one. */
static void emit_wide_square(struct system *s, const struct atom *atom, const struct row *row, double weight)
{
    for (int p = 0; p < row->count; p++) {
        int i = position(s, atom, row_column(row, p));
        struct wide factor = wide_product((struct wide){weight, 0}, (struct wide){row->value[p], 0});
        for (int q = 0; (factor.high != 0 || s->leading > 0) && q <= p; q++)
            emit_wide(s, i, position(s, atom, row_column(row, q)),
                      wide_product(factor, (struct wide){row->value[q], 0}));
        s->diagonal[i] += 1e-14 * fabs(factor.high * row->value[p]);
    }
}

/* weight row' row */
static void emit_square(struct system *s, const struct atom *atom, const struct row *row, double weight)
{
    if (s->spec.wide) {
        emit_wide_square(s, atom, row, weight);
        return;
    }
    for (int p = 0; p < row->count; p++) {
        int i = position(s, atom, row_column(row, p));
        double factor = weight * row->value[p];
        for (int q = 0; q <= p; q++)
            emit(s, i, position(s, atom, row_column(row, q)), factor * row->value[q]);
    }
}

static void emit_row(struct system *s, const struct atom *atom, const struct row *row, int at)
{
    for (int p = 0; p < row->count; p++)
        emit(s, at, position(s, atom, row_column(row, p)), row->value[p]);
}

/* The same as emit_square(), once the unknown at `at` is eliminated. */
static void emit_border(struct system *s, const struct atom *atom, const struct row *row, int at, double weight)
{
    emit_row(s, atom, row, at);
    emit(s, at, at, s->sign[at - s->leading] / larger(fabs(weight), 1e-200));
}

/* From the lower triangle of `gram`, by rows. */
static void emit_gram(struct system *s, const struct atom *atom)
{
    size_t n = (size_t)atom->a.cols;
    for (int p = 0; p < atom->a.cols; p++)
        for (int q = 0; q <= p; q++)
            emit(s, position(s, atom, p), position(s, atom, q),
                 s->places != NULL ? 0 : s->gram[(size_t)p * n + (size_t)q]);
}

VECTORISED static void scale_row(double *to, const double *from, int n, double factor)
{
    for (int j = 0; j < n; j++)
        to[j] = factor * from[j];
}

/* From every so many rows, in chunks that stay in the cache between their scaling and their product. */
static void dense_gram(struct system *s, const struct atom *atom, int every)
{
    int n = atom->a.cols, used = (atom->m + every - 1) / every;
    for (int from = 0; from < used; from += CHUNK_ROWS) {
        int rows = used - from < CHUNK_ROWS ? used - from : CHUNK_ROWS;
        for (int i = 0; i < rows; i++) {
            int row = (from + i) * every;
            scale_row(s->chunk + (size_t)i * (size_t)n, matrix_row(&atom->a, row).value, n,
                      sqrt(atom->stiff[row]));
        }
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, n, rows, (double)atom->m / used, s->chunk, n,
                    from > 0, s->gram, n);
    }
}

/* While the curvature still changes much, a sample of the rows tells it as well as all would; once it hardly
 * changes, the last product serves. Gradients are always exact, so neither affects a verdict. */
static void thrifty_gram(struct system *s, const struct atom *atom, struct system_atom *layout)
{
    enum { SAMPLE_EVERY = 7, SAMPLE_ROWS_PER_COLUMN = 20 };
    int n = atom->a.cols;
    double total = 0, change = 0, most = 0;
    for (int i = 0; i < atom->m; i++) {
        total += atom->stiff[i];
        change += fabs(atom->stiff[i] - layout->stiff[i]);
        most = larger(most, ratio_or_zero(fabs(atom->stiff[i] - layout->stiff[i]), atom->stiff[i]));
    }
    if (layout->gram_is_whole && most < 0.05) {
        vector_copy(s->gram, layout->gram, n * n);
        return;
    }
    layout->gram_is_whole = atom->kind->remainder == NULL || change < 0.25 * total ||
                            atom->m < SAMPLE_EVERY * SAMPLE_ROWS_PER_COLUMN * n;
    dense_gram(s, atom, layout->gram_is_whole ? 1 : SAMPLE_EVERY);
    vector_copy(layout->gram, s->gram, n * n);
    vector_copy(layout->stiff, atom->stiff, atom->m);
}

static void full_gram(struct system *s, const struct atom *atom)
{
    size_t n = (size_t)atom->a.cols;
    for (size_t p = 0; p < n; p++)
        vector_fill(s->gram + p * n, (int)n, 0);
    for (int i = 0; i < atom->m; i++) {
        struct row row = matrix_row(&atom->a, i);
        matrix_transpose_times(&atom->a, matrix_row(&atom->full, i).value, s->v);
        for (int p = 0; p < row.count; p++)
            vector_add(s->gram + (size_t)row_column(&row, p) * n, row.value[p], s->v, row_column(&row, p) + 1);
    }
}

static void emit_quadratic(struct system *s, const struct atom *atom)
{
    for (int i = 0; i < atom->m; i++) {
        struct row row = matrix_row(&atom->full, i);
        for (int p = 0; p < row.count && row_column(&row, p) <= i; p++)
            emit(s, position(s, atom, i), position(s, atom, row_column(&row, p)),
                 atom->full_weight * row.value[p]);
    }
}

static void emit_rows(struct system *s, const struct atom *atom, const int *border)
{
    for (int i = 0; i < atom->m; i++) {
        struct row row = matrix_row(&atom->a, i);
        if (atom->block->form == FORM_COUPLING)
            emit_row(s, atom, &row, s->position[s->spec.n + atom->block->price + i]);
        else if (border != NULL && border[i] != 0)
            emit_border(s, atom, &row, border[i], atom->stiff[i]);
        else
            emit_square(s, atom, &row, atom->stiff[i]);
    }
}

bool system_is_dense_block(const struct system *system, int index)
{
    const struct atom *atom = &system->spec.atoms[index];
    enum form form = atom->block->form;
    return form == FORM_PSD ||
           (atom->a.form == MATRIX_DENSE && !system->spec.wide && atom->m >= 4 &&
            system->layout[index].border == NULL && form != FORM_COUPLING && form != FORM_LINEAR);
}

static void emit_atom(struct system *s, int index)
{
    const struct atom *atom = &s->spec.atoms[index];
    struct system_atom *layout = &s->layout[index];
    if (atom->block->form == FORM_QUADRATIC) {
        emit_quadratic(s, atom);
    } else if (system_is_dense_block(s, index)) {
        if (s->places == NULL && atom->block->form == FORM_PSD)
            full_gram(s, atom);
        else if (s->places == NULL && layout->gram != NULL)
            thrifty_gram(s, atom, layout);
        else if (s->places == NULL)
            dense_gram(s, atom, 1);
        emit_gram(s, atom);
    } else if (atom->block->form != FORM_LINEAR) {
        emit_rows(s, atom, layout->border);
    }
    for (int k = 0; k < 2 && atom->low[k] != NULL; k++) {
        struct row row = {.count = atom->a.cols, .value = s->v};
        matrix_transpose_times(&atom->a, atom->low[k], s->v);
        if (layout->low_border != 0)
            emit_border(s, atom, &row, layout->low_border + k, atom->low_weight[k]);
        else
            emit_square(s, atom, &row, atom->low_weight[k]);
    }
}

void system_assemble(struct system *s, const double *diagonal)
{
    vector_fill(s->diagonal, s->size, 0);
    s->next_place = 0;
    for (int index = 0; index < s->spec.n_atoms; index++) {
        if (s->places != NULL)
            s->layout[index].first_place = s->next_place;
        if (s->places != NULL || !s->spec.atoms[index].idle) {
            emit_atom(s, index);
            continue;
        }
        while (s->next_place < s->layout[index + 1].first_place)
            emit(s, 0, 0, 0);
    }
    s->layout[s->spec.n_atoms].first_place = s->next_place;
    /* Damping at the level of rounding keeps the Schur complements definite. */
    for (int j = 0; j < s->spec.n + s->spec.n_prices; j++) {
        int at = s->position[j];
        double damping = s->places != NULL ? 0 : diagonal[j] + 1e-15 * s->diagonal[at];
        emit(s, at, at, damping);
        s->diagonal[at] = damping;
    }
}

double system_damping(const struct system *system, int unknown)
{
    return system->diagonal[system->position[unknown]];
}
