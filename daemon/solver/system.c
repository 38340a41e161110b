/* Factorisation and solves. */
#include "daemon/solver/system_parts.h"

void system_factor(struct system *s, const double *diagonal, const struct front *onto)
{
    const struct front *front = &s->front;
    front_clear(front);
    system_assemble(s, diagonal);
    if (s->sparse != NULL)
        sparse_factor(s->sparse, front);
    front_factor(front);
    for (int j = front->eliminated; j < front->n; j++)
        for (int i = j; i < front->n; i++)
            front_add(
                onto, s->outer[i - front->eliminated], s->outer[j - front->eliminated],
                (struct wide){*front_at(front, i, j), front->low != NULL ? *front_low_at(front, i, j) : 0});
}

/* The unknown of such a row is its du, so its r need not pass through A', where it would swamp the rest. */
static bool owns_du(const struct system *s, int index, int i)
{
    return s->layout[index].border != NULL && s->layout[index].border[i] != 0 &&
           s->spec.atoms[index].low[0] == NULL;
}

void system_forward(struct system *s, int side, const double *residual, bool with_r, double *onto)
{
    double *x = s->side[side], *sum = s->solution;
    int total = s->spec.n + s->spec.n_prices, boundary = s->leading + s->front.eliminated;
    s->has_r[side] = with_r;
    vector_fill(x, s->size, 0);
    for (int j = 0; j < total; j++)
        sum[j] = residual != NULL ? residual[j] : 0;
    for (int index = 0; with_r && index < s->spec.n_atoms; index++) {
        struct atom *atom = &s->spec.atoms[index];
        if (atom->idle || atom->kind->aim == NULL)
            continue;
        for (int i = 0; i < atom->m; i++) {
            atom->dy[i] = owns_du(s, index, i) ? 0 : atom->r[i];
            if (owns_du(s, index, i))
                x[s->layout[index].border[i]] = -atom->r[i] / larger(atom->stiff[i], 1e-200);
        }
        atom_push(atom, atom->dy, s->v, sum);
    }
    for (int j = 0; j < total; j++)
        x[s->position[j]] = -sum[j];
    if (s->sparse != NULL)
        sparse_forward(s->sparse, x);
    front_forward(&s->front, x + s->leading);
    vector_scatter_add(onto, x + boundary, s->outer, s->size - boundary);
}

void system_backward(struct system *s, const double *weights, const double *boundary, double *dx)
{
    double *x = s->solution;
    int inner = s->leading + s->front.eliminated;
    vector_fill(x, inner, 0);
    bool with_r = false;
    for (int side = 0; side < SYSTEM_SIDES; side++)
        if (weights[side] != 0) {
            vector_add(x, weights[side], s->side[side], inner);
            with_r |= s->has_r[side];
        }
    vector_gather(x + inner, boundary, s->outer, s->size - inner);
    front_backward(&s->front, x + s->leading);
    if (s->sparse != NULL)
        sparse_backward(s->sparse, x);
    vector_gather(dx, x, s->position, s->spec.n + s->spec.n_prices);
    for (int index = 0; index < s->spec.n_atoms; index++) {
        struct atom *atom = &s->spec.atoms[index];
        if (atom->idle)
            continue;
        atom_times(atom, dx, s->v, atom->dy);
        for (int i = 0; atom->kind->aim != NULL && i < atom->m; i++)
            if (owns_du(s, index, i) && atom->stiff[i] > 1e-200)
                atom->dy[i] = (x[s->layout[index].border[i]] - (with_r ? atom->r[i] : 0)) / atom->stiff[i];
    }
}
