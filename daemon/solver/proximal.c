#include "daemon/solver/proximal.h"

#include "daemon/math/vector.h"

static const double narrow_epsilon = 1e-9, wide_epsilon = 1e-14;
static const double least_damping = 1e-28, withheld_noise = 1e-13;

double proximal_first_epsilon(const struct control *c)
{
    return c->order.wide != 0 ? wide_epsilon : narrow_epsilon;
}

void proximal_widen(struct control *c)
{
    if (c->order.wide != 0 || c->measured.most[MOST_TOO_COSTLY] > 0)
        return;
    c->order.wide = 1;
    c->order.epsilon = wide_epsilon;
    c->idle_steps = c->leaks = 0;
}

static void change_epsilon(struct control *c, double factor)
{
    double first = proximal_first_epsilon(c);
    c->order.epsilon = clamp(factor * c->order.epsilon, 1e-4 * first, 1e5 * first);
    if (++c->setbacks >= 2)
        proximal_widen(c);
}

bool proximal_see_direction(struct control *c, const struct tally *tally)
{
    const double *most = c->measured.most;
    double floor = smaller(1e-6 * c->order.dual, c->scale / c->order.primal);
    c->taken_up = tally->most[STRIDE_HELD];
    c->withheld[1] = c->withheld[0];
    c->withheld[0] = c->taken_up / larger(most[MOST_MULTIPLIER], floor);

    bool leaks = c->held && tally->most[STRIDE_LEAK] > 0.3 * most[MOST_RESIDUAL] && most[MOST_RESIDUAL] > 0 &&
                 c->now.violation > control_aim(c);
    if (!leaks || order_is_elastic(&c->order))
        return false;
    change_epsilon(c, 0.1);
    return ++c->leaks > 3 && c->order.stage <= STAGE_COLD;
}

/* A long step that leaves the gradients unbalanced was damped, by design or by the rounding of stiff rows. */
void proximal_see_step(struct control *c, const struct tally *tally)
{
    double imbalance = tally->most[MOST_IMBALANCE], before = c->measured.most[MOST_IMBALANCE];
    c->damped = c->steps > 0 && imbalance > 0.7 * before &&
                tally->sum[SUM_DUAL] > tally->sum[SUM_GAP] + tally->sum[SUM_SLACK];
    c->held = c->steps > 0 && tally->most[MOST_RESIDUAL] > 0.5 * c->measured.most[MOST_RESIDUAL];
    if (tally->most[MOST_VIOLATION] < 0.5 * c->measured.most[MOST_VIOLATION] && c->leaks > 1)
        c->leaks--;
    bool creeps = c->damped && c->order.step > 0.5, was_wide = c->refinements > 0;
    if (creeps && was_wide && c->taken_up > 0.03 * imbalance && c->order.damping > least_damping) {
        c->order.damping *= 1e-2;
        c->idle_steps = 0;
    } else if (creeps && !(c->leaks > 0 && tally->most[MOST_VIOLATION] > c->goal.tolerance)) {
        change_epsilon(c, 10);
    }
    if (c->damped && was_wide && imbalance > 100 * before)
        change_epsilon(c, 100);
}

/* Along a nearly flat direction, as between nearly collinear columns, a tiny gradient can be worth much of the
 * objective. The damping takes it up step after step, and only less damping shows its worth. */
bool proximal_withholds(const struct control *c)
{
    return c->withheld[0] > withheld_noise && c->goal.precision == 0 && c->measured.sum[SUM_TERMS] > 0;
}

/* The curvature that goes with such a gradient is about its square, or more. */
bool proximal_undamp(struct control *c)
{
    double now = c->withheld[0], before = c->withheld[1];
    if (!proximal_withholds(c) || before == 0 || now < 0.3 * before || c->order.damping <= least_damping)
        return false;
    proximal_widen(c);
    c->order.damping = larger(smaller(1e-2 * now * now, 1e-4 * c->order.damping), least_damping);
    c->idle_steps = 0;
    c->withheld[1] = 0;
    c->undamped = true;
    return true;
}
