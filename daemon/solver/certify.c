/* Checks certificates. Each equation that a certificate needs must hold relative to the sizes of its own
 * terms, so no scaling of rows or variables can make a false one pass. */
#include "daemon/solver/node.h"

enum { UP_SUM, UP_SIZE, UP_SIDE };
enum { POLISH_SIDE = 1 };
static const double polish_only[SYSTEM_SIDES] = {[POLISH_SIDE] = 1};

static void clear_sums(struct solver *s)
{
    vector_fill(s->exact, s->own.n, 0);
    vector_fill(s->size, s->own.n, 0);
}

/* A ray: a direction that stays in all sets and along which the objective falls. */
static void check_ray(struct solver *s, const double *ray, bool with_pulls, const int *unknown,
                      struct tally *tally)
{
    struct recession recession = {0};
    clear_sums(s);
    EACH_ATOM(s, atom) {
        atom_times(atom, ray, s->v, atom->dy);
        if (atom->block->origin == OF_PULL) { /* however weak, it bounds all that it acts on */
            recession.flaw = larger(recession.flaw, with_pulls && vector_max_abs(atom->dy, atom->m) > 0);
            continue;
        }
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

void solver_check_ray(struct solver *solver, const double *ray, const int *unknown, struct tally *tally)
{
    check_ray(solver, ray, false, unknown, tally);
}

/* Checks the ray, and prepares one step of iterative refinement towards the null space of the Newton system. */
static void check_and_resist(struct solver *s)
{
    for (int j = 0; j < s->own.n; j++)
        s->spare[j] = fabs(s->ray[j]) > s->order.least * s->own.unit[j] ? s->ray[j] : 0;
    check_ray(s, s->spare, true, s->spec.unknown, &s->tally);
    vector_fill(s->spare, s->own.n, 0);
    EACH_ATOM(s, atom) {
        atom_times(atom, s->ray, s->v, atom->dy);
        atom_stiffen(atom, s->rows);
        atom_push(atom, s->rows, s->v, s->spare);

        if (atom->block->form == FORM_COUPLING)
            vector_copy(s->spare + node_price(s, atom), atom->dy, atom->m);
    }
    system_forward(s->system, POLISH_SIDE, s->spare, false, s->tally.up[UP_SIDE]);
}

static void ray_contribute(struct solver *s)
{
    vector_copy(s->ray, s->own.dx, s->own.n);
    check_and_resist(s);
}

static void polish_descend(struct solver *s)
{
    node_backward(s, polish_only);
}

static void polish_contribute(struct solver *s)
{
    system_backward(s->system, polish_only, s->tally.down[0], s->spare);
    vector_add(s->ray, 1, s->spare, s->own.n);
    check_and_resist(s);
}

static void ray_reduce(struct solver *s)
{
    node_forward(s, POLISH_SIDE, UP_SIDE);
    for (int c = 0; c < s->spec.settled; c++)
        tally_raise(&s->tally, CHECK_FLAW,
                    ratio_or_zero(fabs(s->tally.up[UP_SUM][c]), s->tally.up[UP_SIZE][c]));
}

const struct phase_steps ray_steps = {NULL, ray_contribute, ray_reduce};
const struct phase_steps polish_steps = {polish_descend, polish_contribute, ray_reduce};

/* Multipliers that fade across a network are too small to be accurate. Their variables may balance less well,
 * as long as no point within a million million times their reach could gain by it. */
static void settle_balance(struct solver *s, const struct point *point, int j, double sum, double size)
{
    double flaw = ratio_or_zero(fabs(sum), size);
    tally_raise(&s->tally, CHECK_FLAW, flaw > 1e-4 ? flaw : 0);
    s->tally.sum[CHECK_DOUBT] +=
        (flaw > CERTIFICATE_FLAW ? 1 / CERTIFICATE_FLAW : 10) * fabs(sum) * node_reach(s, point, j);
}

/* Farkas: multipliers with sum A'u = 0, whose supports sum to less than zero. */
static void proof_contribute(struct solver *s)
{
    clear_sums(s);
    EACH_ATOM(s, atom) {
        s->involved[atom - s->atoms] = false;
        if (atom->idle)
            continue;
        vector_copy(s->rows, atom->y, atom->m);
        atom_place(atom, s->own.x, s->v);
        s->tally.sum[CHECK_VALUE] += atom->kind->certify(atom, s->order.least);
        vector_copy(atom->y, s->rows, atom->m);
        for (int i = 0; i < atom->m; i++) {
            s->tally.sum[CHECK_DOUBT] += 4 * ROUNDING * fabs(atom->r[i]) * atom->size[i];
            s->involved[atom - s->atoms] |= fabs(atom->r[i]) * atom->unit[i] > s->order.notable;
        }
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
