#include "daemon/solver/atom.h"

#include <stdlib.h>

static const struct atom_kind *const kinds[FORM_COUNT] = {
    [FORM_LINEAR] = &atom_linear,     [FORM_SQUARES] = &atom_squares, [FORM_QUADRATIC] = &atom_quadratic,
    [FORM_LOGISTIC] = &atom_logistic, [FORM_KINK] = &atom_kink,       [FORM_RANGE] = &atom_range,
    [FORM_CONE] = &atom_cone,         [FORM_PSD] = &atom_cone,        [FORM_COUPLING] = &atom_coupling};

static bool mostly_zero(const struct matrix *a)
{
    size_t entries = matrix_entries(a), filled = 0;
    for (size_t k = 0; k < entries && filled <= entries / 4; k++)
        filled += a->value[k] != 0;
    return filled <= entries / 4;
}

/* A set on a few of many variables must cost only as much as those few. */
static void drop_unused_columns(struct atom *atom, struct arena *arena)
{
    size_t entries = matrix_entries(&atom->a);
    int *place = NEW(int, atom->a.cols), *index = ARENA_NEW(arena, int, entries), used = 0;
    for (size_t k = 0; k < entries; k++)
        place[atom->a.index[k]] = 1;
    int *cols = ARENA_NEW(arena, int, entries < (size_t)atom->a.cols ? entries : (size_t)atom->a.cols);
    for (int j = 0; j < atom->a.cols; j++)
        if (place[j] != 0) {
            cols[used] = atom->cols[j];
            place[j] = used++;
        }
    for (size_t k = 0; k < entries; k++)
        index[k] = place[atom->a.index[k]];
    free(place);
    atom->a.index = index;
    atom->a.cols = used;
    atom->cols = cols;
}

VECTORISED static void measure_columns(const struct matrix *a, double *norm)
{
    for (int i = 0; i < a->rows; i++) {
        struct row row = matrix_row(a, i);
        for (int k = 0; k < row.count; k++)
            norm[row_column(&row, k)] += row.value[k] * row.value[k];
    }
    for (int j = 0; j < a->cols; j++)
        norm[j] = sqrt(norm[j]);
}

int atom_init(struct atom *atom, const struct block *block, size_t most_bytes, struct arena *arena)
{
    int m = block->a.rows;
    *atom =
        (struct atom){.block = block, .kind = kinds[block->form], .a = block->a, .cols = block->cols, .m = m};
    if (atom->a.form == MATRIX_DENSE && mostly_zero(&atom->a)) {
        struct triplets entries = {0};
        for (int i = 0; i < m; i++)
            triplets_add_row(&entries, i, 1, &block->a, i);
        atom->a = triplets_finish(&entries, m, block->a.cols, arena);
    }
    if (atom->a.form == MATRIX_SPARSE)
        drop_unused_columns(atom, arena);
    atom->column_norm = ARENA_NEW(arena, double, atom->a.cols);
    measure_columns(&atom->a, atom->column_norm);

    int width = atom->width = atom->kind->width * m;
    atom->state_size = 2 * width + m;
    double **rows[] = {&atom->y, &atom->dy, &atom->r, &atom->size, &atom->unit, &atom->soft, &atom->stiff};
    double **slacks[] = {&atom->rp, &atom->aim, &atom->cross};
    double *next = ARENA_NEW(
        arena, double, COUNT(rows) * (size_t)m + COUNT(slacks) * (size_t)width + 2 * (size_t)atom->state_size);
    for (size_t i = 0; i < COUNT(rows); i++, next += m)
        *rows[i] = next;
    for (size_t i = 0; i < COUNT(slacks); i++, next += width)
        *slacks[i] = next;
    atom->s = next;
    atom->z = atom->s + width;
    atom->u = atom->z + width;
    atom->ds = atom->u + m;
    atom->dz = atom->ds + width;
    atom->du = atom->dz + width;
    return atom->kind->setup != NULL ? atom->kind->setup(atom, most_bytes, arena) : 0;
}

void atom_times(const struct atom *atom, const double *x, double *v, double *out)
{
    vector_gather(v, x, atom->cols, atom->a.cols);
    matrix_times(&atom->a, v, out);
}

void atom_abs_times(const struct atom *atom, const double *x, double *v, double *out)
{
    vector_gather(v, x, atom->cols, atom->a.cols);
    matrix_abs_times(&atom->a, v, out);
}

void atom_push(const struct atom *atom, const double *w, double *v, double *x)
{
    matrix_transpose_times(&atom->a, w, v);
    vector_scatter_add(x, v, atom->cols, atom->a.cols);
}

/* Terms over much data get a bound from the columns' norms, which saves a pass over the data. */
static bool is_bulky(const struct atom *atom)
{
    return !atom->kind->is_set && atom->a.form == MATRIX_DENSE && matrix_entries(&atom->a) > 100000;
}

void atom_abs_push(const struct atom *atom, const double *w, double *v, double *x)
{
    if (is_bulky(atom)) {
        vector_copy(v, atom->column_norm, atom->a.cols);
        vector_scale(v, atom->a.cols, vector_norm(w, atom->m));
    } else {
        matrix_abs_transpose_times(&atom->a, w, v);
    }
    vector_scatter_add(x, v, atom->cols, atom->a.cols);
}

void atom_stiffen(const struct atom *atom, double *out)
{
    if (atom->full.rows > 0) {
        matrix_times(&atom->full, atom->dy, out);
        vector_scale(out, atom->m, atom->full_weight);
        return;
    }
    for (int i = 0; i < atom->m; i++)
        out[i] = atom->stiff[i] * atom->dy[i];
    for (int k = 0; k < 2 && atom->low[k] != NULL; k++)
        vector_add(out, atom->low_weight[k] * vector_dot(atom->low[k], atom->dy, atom->m), atom->low[k],
                   atom->m);
}

void atom_place(struct atom *atom, const double *x, double *v)
{
    atom_times(atom, x, v, atom->y);
    if (is_bulky(atom)) {
        double sum = 0;
        for (int j = 0; j < atom->a.cols; j++)
            sum += atom->column_norm[j] * fabs(v[j]);
        vector_fill(atom->size, atom->m, sum / sqrt(atom->m));
    } else {
        matrix_abs_times(&atom->a, v, atom->size);
    }
    for (int i = 0; i < atom->m; i++) {
        atom->y[i] -= atom->block->b[i];
        atom->size[i] += fabs(atom->block->b[i]);
    }
}

double relative_violation(double violation, double size, double extent, double typical)
{
    return ratio_or_zero(violation - ROUNDING * size,
                         smaller(smaller(extent, size + 1e-3 * typical), 1 + 1e-3 * size));
}

void pair_lift(struct atom *atom, int k, double typical_s, double mu)
{
    double *s = &atom->s[k], *z = &atom->z[k], typical_z = mu / typical_s;
    if (*s * *z >= mu)
        return;
    if (*s / typical_s > *z / typical_z) {
        *s = larger(*s, typical_s);
        *z = mu / *s;
    } else {
        *z = larger(*z, typical_z);
        *s = mu / *z;
    }
}

void pairs_aim(struct atom *atom, const struct blend *blend)
{
    for (int k = 0; k < atom->width; k++)
        atom->aim[k] =
            blend->centre - blend->residual * atom->s[k] * atom->z[k] - blend->correct * atom->cross[k];
}

void pairs_stride(struct atom *atom, struct stride *stride)
{
    for (int k = 0; k < atom->width; k++) {
        if (atom->z[k] == 0)
            continue;
        atom->cross[k] = atom->ds[k] * atom->dz[k];
        stride->blocking =
            larger(larger(-atom->ds[k] / atom->s[k], -atom->dz[k] / atom->z[k]), stride->blocking);
        stride->linear += atom->aim[k];
        stride->square += atom->cross[k];
    }
}
