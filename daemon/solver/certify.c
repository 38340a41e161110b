/* Checks certificates. Each equation that a certificate needs must hold relative to the sizes of its own
 * terms, so no scaling of rows or variables can make a false one pass. */
#include "daemon/solver/node.h"

enum { UP_SUM, UP_SIZE };

static void clear_sums(struct solver *s)
{
    vector_fill(s->exact, s->own.n, 0);
    vector_fill(s->size, s->own.n, 0);
}

/* A ray: a direction that stays in all sets and along which the objective falls. */
void solver_check_ray(struct solver *s, const double *ray, const int *unknown, struct tally *tally)
{
    struct recession recession = {0};
    clear_sums(s);
    EACH_ATOM (s, atom) {
        if (atom->block->origin == OF_PULL)
            continue;
        atom_times(atom, ray, s->v, atom->dy);
        atom_abs_times(atom, ray, s->v, atom->size);
        if (atom->block->form != FORM_COUPLING) {
            atom->kind->recede(atom, &recession);
            continue;
        }
        vector_copy(s->exact + node_price(s, atom), atom->dy, atom->m);
        vector_copy(s->size + node_price(s, atom), atom->size, atom->m);
    }
    tally->sum[CHECK_VALUE] += recession.slope;
    tally->sum[CHECK_DOUBT] += 1e-9 * recession.size;
    tally_raise(tally, CHECK_FLAW, recession.flaw);
    for (int c = 0; c < tally->n; c++)
        if (unknown[c] >= 0) {
            tally->up[UP_SUM][c] += s->exact[unknown[c]];
            tally->up[UP_SIZE][c] += s->size[unknown[c]];
        }
}

static void ray_contribute(struct solver *s)
{
    for (int j = 0; j < s->own.n; j++)
        s->spare[j] = fabs(s->own.dx[j]) > s->order.least * s->own.unit[j] ? s->own.dx[j] : 0;
    solver_check_ray(s, s->spare, s->spec.unknown, &s->tally);
}

static void ray_reduce(struct solver *s)
{
    for (int c = 0; c < s->spec.settled; c++)
        tally_raise(&s->tally, CHECK_FLAW, ratio_or_zero(fabs(s->tally.up[UP_SUM][c]), s->tally.up[UP_SIZE][c]));
}

const struct phase_steps ray_steps = {NULL, ray_contribute, ray_reduce};

static void settle_balance(struct solver *s, const struct point *point, int j, double sum, double size)
{
    tally_raise(&s->tally, CHECK_FLAW, ratio_or_zero(fabs(sum), size));
    s->tally.sum[CHECK_DOUBT] += 10 * fabs(sum) * node_reach(s, point, j);
}

/* Farkas: multipliers with sum A'u = 0, whose supports sum to less than zero. */
static void proof_contribute(struct solver *s)
{
    clear_sums(s);
    EACH_ATOM (s, atom) {
        s->involved[atom - s->atoms] = false;
        if (atom->idle)
            continue;
        vector_copy(s->rows, atom->y, atom->m);
        atom_place(atom, s->own.x, s->v);
        s->tally.sum[CHECK_VALUE] += atom->kind->certify(atom, s->order.least);
        vector_copy(atom->y, s->rows, atom->m);
        for (int i = 0; i < atom->m; i++)
            s->tally.sum[CHECK_DOUBT] += 4 * ROUNDING * fabs(atom->r[i]) * atom->size[i];
        s->involved[atom - s->atoms] = vector_max_abs(atom->r, atom->m) > 0;
        s->tally.accused |= s->involved[atom - s->atoms];
        atom_push(atom, atom->r, s->v, s->exact);
        atom_abs_push(atom, atom->dy, s->v, s->size);
    }
    for (int j = 0; j < s->spec.program->n; j++)
        if (s->place[j] < 0)
            settle_balance(s, &s->own, j, s->exact[j], s->size[j]);
    node_share(s, s->exact, UP_SUM);
    node_share(s, s->size, UP_SIZE);
}

static void proof_reduce(struct solver *s)
{
    for (int c = 0; c < s->spec.settled; c++)
        if (s->shared.sign[c] > 0)
            settle_balance(s, &s->shared, c, s->tally.up[UP_SUM][c], s->tally.up[UP_SIZE][c]);
}

const struct phase_steps proof_steps = {NULL, proof_contribute, proof_reduce};
