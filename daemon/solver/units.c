#include "daemon/solver/units.h"

#include <stdlib.h>

enum { MOST_ENTRIES = 200000 }; /* of one block; beyond this a sample of its rows votes */

struct statements {
    struct triplets entries;
    int rows;
};

/* One entry alone says nothing about relative sizes. */
static void state(struct statements *list, const struct row *row, const int *cols)
{
    size_t before = list->entries.count;
    double least = 1e-14 * vector_max_abs(row->value, row->count);
    for (int k = 0; k < row->count; k++)
        if (fabs(row->value[k]) > least)
            triplets_add(&list->entries, list->rows, cols != NULL ? cols[row_column(row, k)] : k,
                         fabs(row->value[k]));
    if (list->entries.count > before + 1)
        list->rows++;
    else
        list->entries.count = before;
}

/* Rows of one entry tell of their variable through a range's width, or through a term's curvature. */
static void state_rows(struct statements *list, const struct atom *atom, double *narrowness, double *curvature)
{
    size_t every = 1 + (atom->a.form == MATRIX_DENSE ? matrix_entries(&atom->a) / MOST_ENTRIES : 0);
    for (int i = 0; i < atom->m; i += (int)every) {
        struct row row = matrix_row(&atom->a, i);
        double width = atom->block->form == FORM_RANGE ? atom->block->upper[i] - atom->block->lower[i] : 0;
        if (row.count > 1)
            state(list, &row, atom->cols);
        else if (row.count == 1 && width > 0 && width < 1e15)
            narrowness[atom->cols[row_column(&row, 0)]] = fabs(row.value[0]) / width;
        else if (row.count == 1 && atom->width == 0 && !atom->kind->is_set)
            curvature[atom->cols[row_column(&row, 0)]] += atom->stiff[i] * row.value[0] * row.value[0];
    }
}

struct matrix units_evidence(const struct atom *atoms, int n_atoms, int n, struct arena *arena)
{
    struct statements list = {0};
    double *slope = NEW(double, 4 * (size_t)n), *curvature = slope + n, *narrowness = curvature + n,
           *v = narrowness + n;
    for (const struct atom *atom = atoms; atom < atoms + n_atoms; atom++) {
        if (atom->block->form == FORM_LINEAR)
            atom_push(atom, atom->u, v, slope);
        else if (atom->block->form == FORM_QUADRATIC)
            vector_scatter_add(curvature, atom->stiff, atom->cols, atom->m);
        else if (atom->kind->by_row)
            state_rows(&list, atom, narrowness, curvature);
        else
            state(&list, &(struct row){.count = atom->a.cols, .value = atom->column_norm}, atom->cols);
    }
    for (int j = 0; j < n; j++)
        curvature[j] = sqrt(curvature[j]);
    const double *const whole[] = {slope, curvature, narrowness};
    for (size_t i = 0; i < COUNT(whole); i++)
        state(&list, &(struct row){.count = n, .value = whole[i]}, NULL);
    free(slope);
    struct matrix evidence = triplets_finish(&list.entries, list.rows, n, arena);
    for (size_t k = 0; k < matrix_entries(&evidence); k++)
        evidence.value[k] = log(evidence.value[k]);
    return evidence;
}

void units_vote(const struct matrix *evidence, const double *log_unit, double *sum, double *count)
{
    for (int i = 0; i < evidence->rows; i++) {
        struct row row = matrix_row(evidence, i);
        double level = 0;
        for (int k = 0; k < row.count; k++)
            level += (row.value[k] + log_unit[row_column(&row, k)]) / row.count;
        for (int k = 0; k < row.count; k++) {
            sum[row_column(&row, k)] += level - row.value[k];
            count[row_column(&row, k)]++;
        }
    }
}

static double row_unit(const struct row *row, const int *cols, const double *unit)
{
    double sum = 0;
    for (int k = 0; k < row->count; k++) {
        double entry = row->value[k] * unit[cols[row_column(row, k)]];
        sum += entry * entry;
    }
    return sum > 0 ? sqrt(sum) : 1;
}

void units_of_rows(struct atom *atom, const double *unit)
{
    if (!atom->kind->by_row && atom->block->form != FORM_QUADRATIC) {
        struct row norms = {.count = atom->a.cols, .value = atom->column_norm};
        vector_fill(atom->unit, atom->m, row_unit(&norms, atom->cols, unit) / sqrt(atom->m));
        return;
    }
    for (int i = 0; i < atom->m; i++) {
        struct row row = matrix_row(&atom->a, i);
        atom->unit[i] = row_unit(&row, atom->cols, unit);
    }
}
