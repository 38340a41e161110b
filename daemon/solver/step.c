/* The phases of one Newton step. */
#include <float.h>
#include <math.h>

#include "daemon/solver/node.h"

enum { UP_RESIDUAL, UP_SIZE, UP_EXACT, UP_SIDE };
enum { REFINE_SIDE = 1 };

static void keep_if_told(struct solver *s)
{
    if (s->order.keep != 0)
        vector_copy(s->kept, s->own.x, s->own.n);
}

/* The sizes of what makes up u, which bound its rounding error. Left in dy. */
static void size_of_multiplier(struct atom *atom)
{
    if (atom->block->form == FORM_QUADRATIC) {
        matrix_abs_times(&atom->full, atom->size, atom->dy);
        vector_scale(atom->dy, atom->m, atom->full_weight);
        return;
    }
    for (int i = 0; i < atom->m; i++) {
        int pair = 2 * i;
        double parts = atom->width == 0        ? atom->stiff[i] * atom->size[i]
                       : atom->width > atom->m ? atom->z[pair] + atom->z[pair + 1]
                                               : atom->z[0];
        atom->dy[i] = fabs(atom->u[i]) + fabs(parts);
    }
}

/* The rows of a coupling sit in the vectors beside the gradient, at their prices. */
static void add_coupling(struct solver *s, const struct atom *atom, bool elastic)
{
    for (int i = 0; i < atom->m; i++) {
        int j = node_price(s, atom) + i, k = atom->block->price + i;
        double soft = s->spec.price_soft != NULL ? s->spec.price_soft[k] : 0,
               centre = soft > 0 ? s->spec.price_centre[k] : 0;
        s->exact[j] = atom->y[i] - soft * (atom->u[i] - centre);
        s->residual[j] = s->exact[j] - (elastic ? atom->soft[i] * atom->u[i] : 0);
        s->size[j] = atom->size[i] + soft * (fabs(atom->u[i]) + fabs(centre));
        s->spare[j] = -soft - atom->soft[i];
    }
}

static void measure_atom(struct solver *s, struct atom *atom, bool carry_y, struct gauge *gauge)
{
    struct setting setting = node_setting(s);
    double soft = (setting.elastic ? 1 : s->order.epsilon) * setting.primal / setting.dual;
    if (carry_y)
        vector_copy(s->rows, atom->y, atom->m);
    atom_place(atom, s->own.x, s->v);
    if (carry_y)
        vector_copy(atom->y, s->rows, atom->m);
    for (int i = 0; i < atom->m; i++)
        atom->soft[i] = soft * atom->unit[i] * atom->unit[i];
    if (atom->block->form == FORM_COUPLING) {
        vector_copy(atom->u, s->own.x + node_price(s, atom), atom->m);
        add_coupling(s, atom, setting.elastic);
    }
    atom->kind->measure(atom, &setting, gauge);
    for (int i = 0; i < atom->m; i++) {
        gauge->noise += ROUNDING * fabs(atom->u[i]) * atom->size[i];
        gauge->energy += atom->soft[i] * atom->u[i] * atom->u[i];
        gauge->multiplier = larger(gauge->multiplier, fabs(atom->u[i]) * atom->unit[i]);
    }
    atom_push(atom, atom->u, s->v, s->residual);
    size_of_multiplier(atom);
    atom_abs_push(atom, atom->dy, s->v, s->size);
    s->tally.sum[SUM_TERMS] += !atom->kind->is_set;
}

/* Counts in the residual of an unknown whose sums are complete. */
static void settle(struct solver *s, const struct point *point, int j, double residual, double size,
                   double exact)
{
    struct tally *tally = &s->tally;
    double unit = point->unit[j], beyond = larger(fabs(residual) - ROUNDING * size, 0);
    tally->broken |= !isfinite(residual);
    if (point->sign[j] > 0) {
        tally->sum[SUM_DUAL] += beyond * node_reach(s, point, j);
        tally->sum[SUM_DRIFT] += fabs(residual * point->dx[j]);
        tally->sum[SUM_IMBALANCE] += beyond * unit;
        tally_raise(tally, MOST_EXTENT, fabs(point->x[j]) / unit);
        tally_raise(tally, MOST_IMBALANCE, beyond * unit);
        return;
    }
    tally->sum[SUM_SLACK] += beyond * fabs(point->x[j]);
    tally_raise(tally, MOST_RESIDUAL, beyond / unit);
    tally_raise(tally, MOST_VIOLATION, relative_violation(fabs(exact), size, INFINITY, s->order.primal * unit));
}

static void aim_atoms(struct solver *s, struct blend blend)
{
    EACH_ACTIVE_ATOM(s, atom)
        if (atom->kind->aim != NULL)
            atom->kind->aim(atom, &blend);
}

static void measure_and_factor(struct solver *s, bool carry_y)
{
    struct gauge gauge = {0};
    struct tally *tally = &s->tally;
    int n = s->spec.program->n;
    vector_fill(s->residual, s->own.n, 0);
    vector_fill(s->size, s->own.n, 0);
    for (int j = 0; j < s->own.n; j++) {
        double stiffness = s->order.dual / s->order.primal / s->own.unit[j] / s->own.unit[j];
        s->spare[j] =
            j < n ? s->order.damping * stiffness : -1 / stiffness; /* the latter only for an idle coupling */
        s->exact[j] = 0;
    }
    EACH_ACTIVE_ATOM(s, atom)
        measure_atom(s, atom, carry_y, &gauge);
    bool by_helpers = s->evaluator.part != NULL && !order_is_elastic(&s->order);
    tally->sum[SUM_OBJECTIVE] += s->objective =
        by_helpers ? evaluator_objective(&s->evaluator, s->own.x) : gauge.objective + s->spec.program->constant;
    tally->sum[SUM_GAP] += gauge.gap;
    tally->sum[SUM_PAIRS] += gauge.pairs;
    tally->sum[SUM_SLACK] += gauge.slack;
    tally->sum[SUM_NOISE] += gauge.noise;
    tally->sum[SUM_ENERGY] += gauge.energy;
    tally_raise(tally, MOST_VIOLATION, gauge.violation);
    tally_raise(tally, MOST_RESIDUAL, gauge.residual);
    tally_raise(tally, MOST_MULTIPLIER, gauge.multiplier);
    tally_raise(tally, MOST_TOO_COSTLY, node_wide_cost(s) > WIDE_COST_LIMIT);
    for (int j = 0; j < n; j++)
        if (s->place[j] < 0)
            settle(s, &s->own, j, s->residual[j], s->size[j], 0);
    node_share(s, s->residual, UP_RESIDUAL);
    node_share(s, s->size, UP_SIZE);
    node_share(s, s->exact, UP_EXACT);
    system_factor(s->system, s->spare, &tally->front);
    aim_atoms(s, (struct blend){.residual = 1});
    system_forward(s->system, 0, s->residual, true, tally->up[UP_SIDE]);
}

void node_forward(struct solver *s, int side, int vector)
{
    front_forward(&s->tally.front, s->tally.up[vector]);
    vector_copy(s->side[side], s->tally.up[vector], s->spec.settled);
}

static void factor_reduce(struct solver *s)
{
    double *const *up = s->tally.up;
    for (int c = 0; c < s->spec.settled; c++)
        settle(s, &s->shared, c, up[UP_RESIDUAL][c], up[UP_SIZE][c], up[UP_EXACT][c]);
    front_factor(&s->tally.front);
    node_forward(s, 0, UP_SIDE);
}

static void begin_descend(struct solver *s)
{
    keep_if_told(s);
    node_hand_down(s);
}

static void begin_contribute(struct solver *s)
{
    node_begin(s);
    measure_and_factor(s, false);
}

/* While elastic, y follows the steps rather than x: the multipliers are then y's own small violations, which
 * the rounding of x would drown. */
static void factor_contribute(struct solver *s)
{
    double step = s->order.step;
    bool elastic = order_is_elastic(&s->order);
    vector_add(s->own.x, step, s->own.dx, s->own.n);
    vector_add(s->shared.x, step, s->shared.dx, s->shared.n);
    EACH_ACTIVE_ATOM(s, atom) {
        if (atom->width > 0)
            vector_add(atom->s, step, atom->ds, atom->state_size);
        if (elastic)
            vector_add(atom->y, step, atom->dy, atom->m);
    }
    measure_and_factor(s, elastic);
}

const struct phase_steps begin_steps = {begin_descend, begin_contribute, factor_reduce};
const struct phase_steps factor_steps = {keep_if_told, factor_contribute, factor_reduce};

void node_backward(struct solver *s, const double *weights)
{
    double *dx = s->tally.down[0];
    vector_fill(dx, s->spec.settled, 0);
    for (int side = 0; side < SYSTEM_SIDES; side++)
        if (weights[side] != 0)
            vector_add(dx, weights[side], s->side[side], s->spec.settled);
    front_backward(&s->tally.front, dx);
    for (int c = 0; c < s->spec.n; c++) /* what is not finite cannot be sent */
        dx[c] = isfinite(dx[c]) ? dx[c] : DBL_MAX;
}

static void solve(struct solver *s, const double *weights)
{
    vector_copy(s->shared.dx, s->tally.down[0], s->spec.n);
    system_backward(s->system, weights, s->shared.dx, s->own.dx);
}

static void follow(struct solver *s)
{
    struct stride stride = {0};
    EACH_ACTIVE_ATOM(s, atom) {
        if (atom->kind->follow != NULL)
            atom->kind->follow(atom, &stride);
        for (int i = 0; atom->block->form == FORM_COUPLING && i < atom->m; i++)
            stride.leak =
                larger(stride.leak, atom->soft[i] * fabs(s->own.dx[node_price(s, atom) + i]) / atom->unit[i]);
    }
    s->tally.sum[STRIDE_LINEAR] += stride.linear;
    s->tally.sum[STRIDE_SQUARE] += stride.square;
    tally_raise(&s->tally, STRIDE_BLOCKING, stride.blocking);
    tally_raise(&s->tally, STRIDE_LEAK, stride.leak);
    for (int j = 0; j < s->spec.program->n; j++) {
        tally_raise(&s->tally, STRIDE_MOVE, fabs(s->own.dx[j]) / s->own.unit[j]);
        double taken_up = system_damping(s->system, j) * fabs(s->own.dx[j]) - ROUNDING * s->size[j];
        tally_raise(&s->tally, STRIDE_HELD, taken_up * s->own.unit[j]);
    }
}

static const double newton_only[SYSTEM_SIDES] = {1};

static void predict_descend(struct solver *s)
{
    node_backward(s, newton_only);
}

/* The other two sides go up now, so that the root can blend them without a further sweep. */
static void predict_contribute(struct solver *s)
{
    aim_atoms(s, (struct blend){.residual = 1});
    solve(s, newton_only);
    follow(s);
    aim_atoms(s, (struct blend){.correct = 1});
    system_forward(s->system, 1, NULL, true, s->tally.up[0]);
    aim_atoms(s, (struct blend){.centre = 1});
    system_forward(s->system, 2, NULL, true, s->tally.up[1]);
}

static void predict_reduce(struct solver *s)
{
    node_forward(s, 1, 0);
    node_forward(s, 2, 1);
}

const struct phase_steps predict_steps = {predict_descend, predict_contribute, predict_reduce};

/* Armijo's rule: a step t descends if the remainders stay below t times this budget. */
static void add_descent(struct solver *s, double step)
{
    EACH_ACTIVE_ATOM(s, atom) {
        double curve = 0;
        for (int i = 0; atom->kind->remainder != NULL && i < atom->m; i++)
            curve += 0.9 * atom->stiff[i] * atom->dy[i] * atom->dy[i];
        for (int i = 0;
             atom->kind->remainder == NULL && atom->low[0] == NULL && atom->full.rows == 0 && i < atom->m; i++)
            curve += 0.4 * atom->stiff[i] * atom->dy[i] * atom->dy[i];
        s->tally.sum[STRIDE_BUDGET] += curve;
        if (atom->kind->remainder != NULL)
            s->tally.sum[STRIDE_REMAINDER] += atom->kind->remainder(atom, step);
    }
}

static void correct_descend(struct solver *s)
{
    node_backward(s, (double[]){1, s->order.correct, s->order.mu});
}

/* A stiff row turns the rounding of dx into a large error in du. What that leaves of the equations is solved
 * for again, and added to dy directly. */
static void pose_refinement(struct solver *s)
{
    if (s->order.wide == 0)
        return;
    for (int j = 0; j < s->own.n; j++)
        s->ray[j] = s->residual[j] + s->spare[j] * s->own.dx[j];
    EACH_ACTIVE_ATOM(s, atom) {
        if (atom->block->form == FORM_COUPLING) {
            vector_add(s->ray + node_price(s, atom), 1, atom->dy, atom->m);
            atom_push(atom, s->own.dx + node_price(s, atom), s->v, s->ray);
            continue;
        }
        atom_stiffen(atom, s->rows);
        if (atom->kind->aim != NULL)
            vector_add(s->rows, 1, atom->r, atom->m);
        atom_push(atom, atom->kind->is_set ? atom->du : s->rows, s->v, s->ray);
    }
    system_forward(s->system, REFINE_SIDE, s->ray, false, s->tally.up[0]);
}

static void correct_contribute(struct solver *s)
{
    aim_atoms(s, (struct blend){1, s->order.correct, s->order.mu});
    solve(s, (double[]){1, s->order.correct, s->order.mu});
    follow(s);
    add_descent(s, 1);
    pose_refinement(s);
}

static void correct_reduce(struct solver *s)
{
    if (s->order.wide != 0)
        node_forward(s, REFINE_SIDE, 0);
}

static const double refinement_only[SYSTEM_SIDES] = {[REFINE_SIDE] = 1};

static void refine_descend(struct solver *s)
{
    node_backward(s, refinement_only);
}

static void refine_contribute(struct solver *s)
{
    EACH_ACTIVE_ATOM(s, atom)
        vector_copy(atom->size, atom->dy, atom->m);
    system_backward(s->system, refinement_only, s->tally.down[0], s->ray);
    vector_add(s->shared.dx, 1, s->tally.down[0], s->spec.n);
    vector_add(s->own.dx, 1, s->ray, s->own.n);
    EACH_ACTIVE_ATOM(s, atom)
        vector_add(atom->dy, 1, atom->size, atom->m);
    follow(s);
    add_descent(s, 1);
    pose_refinement(s);
}

static void trim_contribute(struct solver *s)
{
    add_descent(s, s->order.step);
}

const struct phase_steps correct_steps = {correct_descend, correct_contribute, correct_reduce};
const struct phase_steps refine_steps = {refine_descend, refine_contribute, correct_reduce};
const struct phase_steps trim_steps = {NULL, trim_contribute, NULL};
