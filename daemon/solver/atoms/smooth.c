/* Smooth terms: u is the gradient and D the second derivative. */
#include "daemon/solver/atom.h"

static void linear_measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    for (int i = 0; i < atom->m; i++)
        atom->u[i] = atom->block->weight * atom->block->upper[i];
    gauge->objective += vector_dot(atom->u, atom->y, atom->m);
}

static void linear_recede(struct atom *atom, struct recession *recession)
{
    for (int i = 0; i < atom->m; i++) {
        recession->slope += atom->u[i] * atom->dy[i];
        recession->size += fabs(atom->u[i]) * atom->size[i];
    }
}

const struct atom_kind atom_linear = {.measure = linear_measure, .recede = linear_recede};

static void squares_measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    for (int i = 0; i < atom->m; i++) {
        atom->stiff[i] = 2 * atom->block->weight;
        atom->u[i] = atom->stiff[i] * atom->y[i];
    }
    gauge->objective += vector_dot(atom->u, atom->y, atom->m) / 2;
}

static void squares_recede(struct atom *atom, struct recession *recession)
{
    for (int i = 0; i < atom->m; i++)
        recession->flaw = larger(recession->flaw, ratio_or_zero(fabs(atom->dy[i]), atom->size[i]));
}

static double from_zero(const struct atom *atom, int i)
{
    return fabs(atom->y[i]);
}

const struct atom_kind atom_squares = {
    .measure = squares_measure, .recede = squares_recede, .distance = from_zero};

static int quadratic_setup(struct atom *atom, size_t most_bytes, struct arena *arena)
{
    atom->full = atom->block->p;
    atom->full_weight = atom->block->weight;
    return 0;
}

/* `stiff` holds P's diagonal, for estimates only. */
static void quadratic_measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    matrix_times(&atom->full, atom->y, atom->u);
    vector_scale(atom->u, atom->m, atom->full_weight);
    for (int i = 0; i < atom->m; i++)
        atom->stiff[i] = atom->full_weight * matrix_diagonal(&atom->full, i);
    gauge->objective += vector_dot(atom->u, atom->y, atom->m) / 2;
}

static void quadratic_recede(struct atom *atom, struct recession *recession)
{
    matrix_abs_times(&atom->full, atom->dy, atom->size);
    matrix_times(&atom->full, atom->dy, atom->r);
    for (int i = 0; i < atom->m; i++)
        recession->flaw = larger(recession->flaw, ratio_or_zero(fabs(atom->r[i]), atom->size[i]));
    vector_fill(atom->r, atom->m, 0);
}

const struct atom_kind atom_quadratic = {
    .setup = quadratic_setup, .measure = quadratic_measure, .recede = quadratic_recede, .distance = from_zero};

static int logistic_setup(struct atom *atom, size_t most_bytes, struct arena *arena)
{
    atom->data = ARENA_NEW(arena, double, atom->m); /* each row's loss */
    return 0;
}

static void logistic_measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    double weight = atom->block->weight, *loss = atom->data;
    for (int i = 0; i < atom->m; i++) {
        double label = atom->block->upper[i], margin = label * atom->y[i], e = exp(-fabs(margin)),
               share = 1 / (1 + e);
        atom->u[i] = -weight * label * (margin > 0 ? e * share : share);
        atom->stiff[i] = weight * e * share * share;
        loss[i] = weight * (larger(-margin, 0) + log1p(e));
        gauge->objective += loss[i];
    }
}

static double logistic_remainder(const struct atom *atom, double step)
{
    const double *loss = atom->data;
    double sum = 0;
    for (int i = 0; i < atom->m; i++) {
        double move = step * atom->dy[i];
        if (fabs(move) < 0.1) /* the third derivative is at most the second, so this is a bound */
            sum += 0.52 * atom->stiff[i] * move * move;
        else
            sum += atom->block->weight * softplus(-atom->block->upper[i] * (atom->y[i] + move)) - loss[i] -
                   atom->u[i] * move;
    }
    return sum;
}

static void logistic_recede(struct atom *atom, struct recession *recession)
{
    for (int i = 0; i < atom->m; i++)
        recession->slope += atom->block->weight * larger(-atom->block->upper[i] * atom->dy[i], 0);
}

static double logistic_distance(const struct atom *atom, int i)
{
    return 1 + larger(-atom->block->upper[i] * atom->y[i], 0);
}

const struct atom_kind atom_logistic = {.setup = logistic_setup,
                                        .measure = logistic_measure,
                                        .remainder = logistic_remainder,
                                        .recede = logistic_recede,
                                        .distance = logistic_distance};
