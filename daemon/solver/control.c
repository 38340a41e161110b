#include "daemon/solver/control.h"

#include <math.h>

#include "daemon/math/vector.h"
#include "daemon/solver/proximal.h"

static const double thresholds[] = {1e-7, 1e-3, 1e-11, 1e-15}; /* of what a certificate may drop */

struct control control_make(struct goal goal)
{
    struct control c = {
        .goal = goal, .best.error = INFINITY, .order = {.primal = 1, .dual = 1, .damping = FIRST_DAMPING}};
    c.order.epsilon = proximal_first_epsilon(&c);
    return c;
}

static enum verdict next(struct control *c, enum phase phase)
{
    c->phase = phase;
    return VERDICT_NONE;
}

static enum verdict begin(struct control *c, double stage, double mu, bool afresh)
{
    c->order.stage = stage;
    c->order.mu = mu * c->order.primal * c->order.dual;
    c->order.afresh = afresh;
    c->order.least = 0;
    c->steps = c->idle_steps = c->leaks = 0;
    c->move = c->least_move = INFINITY;
    c->withheld[0] = c->withheld[1] = 0;
    return next(c, PHASE_BEGIN);
}

static enum verdict rescale(struct control *c, double stage)
{
    c->order.stage = stage;
    c->votes = 0;
    c->order.damping = FIRST_DAMPING;
    if (c->inherited) /* errors were judged against other sizes */
        c->best.error = INFINITY;
    c->inherited = false;
    return next(c, PHASE_SCALE);
}

static enum verdict after_survey(struct control *c, const double *most)
{
    double stage = most[SURVEY_STAGE];
    c->order.round = most[SURVEY_ROUND];
    c->order.wide = most[SURVEY_WIDE];
    if (most[SURVEY_LACKING] != 0 ||
        !(most[SURVEY_PRIMAL] > 0 && most[SURVEY_DUAL] > 0 && most[SURVEY_SHARPNESS] > 0))
        return rescale(c, stage >= STAGE_ELASTIC     ? stage
                          : most[SURVEY_HINTED] != 0 ? STAGE_LIFTED
                                                     : STAGE_COLD);
    if (stage != STAGE_END - most[SURVEY_STAGES_LEFT]) /* the tree changed just as a stage began */
        return rescale(c, stage);
    c->inherited = stage <= STAGE_LIFTED && c->goal.precision == 0;
    c->order.primal = most[SURVEY_PRIMAL];
    c->order.dual = most[SURVEY_DUAL];
    c->order.epsilon = stage == STAGE_WARM ? proximal_first_epsilon(c) : 1 / most[SURVEY_SHARPNESS];
    return begin(c, stage, 0, false);
}

static enum verdict after_size(struct control *c, const struct tally *tally)
{
    const double *sum = tally->sum;
    double stage = c->order.stage, farthest = tally->most[SIZE_FARTHEST];
    double typical = sum[SIZE_ALL_COUNT] > 0 ? exp(sum[SIZE_ALL_LOGS] / sum[SIZE_ALL_COUNT]) : 0;
    double slope = sqrt(sum[SIZE_SLOPE]), bottom = sum[SIZE_CURVATURE] > 0 ? slope / sum[SIZE_CURVATURE] : 0;
    /* Too large costs a few steps, and too small many; but a huge bound may only stand for "none". */
    double primal = typical > 0 ? clamp(typical, farthest, 100 * larger(farthest, 1)) : bottom > 0 ? bottom : 1;
    primal = clamp(primal * (stage == STAGE_LARGE_PRIMAL ? 1e3 : 1), 1e-100, 1e100);
    double dual = slope + sum[SIZE_CURVATURE] * primal;
    c->order.primal = primal;
    c->order.dual = dual > 0 ? clamp(dual * (stage == STAGE_LARGE_DUAL ? 1e3 : 1), 1e-100, 1e100) : primal;
    c->order.epsilon = proximal_first_epsilon(c) * (stage == STAGE_LARGE_PRIMAL ? 10 : 1);
    return stage == STAGE_LIFTED ? begin(c, stage, 1e-3, false) : begin(c, stage, 1, true);
}

static enum verdict finish(struct control *c, enum verdict verdict)
{
    c->use_kept = verdict != VERDICT_LIMIT && c->best.error < c->now.error && c->order.keep == 0;
    return verdict;
}

static bool acceptable(const struct control *c)
{
    return c->goal.tolerance > 0 && (c->best.error <= c->goal.tolerance || c->best.near_zero);
}

static enum verdict stall(struct control *c)
{
    double stage = c->order.stage;
    if (acceptable(c))
        return finish(c, VERDICT_SOLVED);
    double change = larger(c->move / c->order.primal, c->measured.most[MOST_IMBALANCE] / c->order.dual);
    if (stage == STAGE_WARM)
        return begin(c, STAGE_LIFTED, clamp(change * change, 1e-10, 1e-3), false);
    if (stage >= STAGE_COLD)
        proximal_widen(c);
    if (stage == STAGE_COLD && c->best.violation > control_aim(c))
        return rescale(c, STAGE_ELASTIC);
    if (stage >= STAGE_LARGE_PRIMAL)
        return finish(c, VERDICT_STALLED);
    return rescale(c, stage == STAGE_COLD ? STAGE_AGAIN : stage + 1);
}

/* True while the largest of what still has to vanish keeps halving. */
static bool progresses(struct control *c, const double *parts, int patience)
{
    double distance = 0;
    for (int k = 0; k < 3; k++) {
        c->first[k] = c->steps == 0 ? parts[k] : c->steps < 3 ? larger(c->first[k], parts[k]) : c->first[k];
        distance = larger(distance, parts[k] / larger(c->first[k], 1e-300));
    }
    if (c->steps < 3 || distance < 0.5 * c->least_distance) {
        c->least_distance = distance;
        c->idle_steps = 0;
    }
    return c->idle_steps++ < patience;
}

static enum verdict take_direction(struct control *c)
{
    c->order.mu = c->order.correct = 0;
    return next(c, c->measured.sum[SUM_PAIRS] > 0 ? PHASE_PREDICT : PHASE_CORRECT);
}

static enum verdict try_certificate(struct control *c, enum phase phase, double largest)
{
    c->order.notable = 1e-6 * largest;
    c->order.least = largest * thresholds[c->tries++ % (int)COUNT(thresholds)];
    return next(c, phase);
}

/* Across a large network the multipliers fade into rounding, where nothing balances. Without the faint
 * equations the sets still clash, and the proof has a sharp edge. */
static enum verdict prune(struct control *c)
{
    enum verdict verdict = begin(c, STAGE_ELASTIC, 1, true);
    c->order.least = 1e-5 * pow(20, c->prunings++) * c->measured.most[MOST_MULTIPLIER];
    return verdict;
}

static enum verdict judge_elastic(struct control *c)
{
    const double *sum = c->measured.sum, *most = c->measured.most;
    if (most[MOST_VIOLATION] <= larger(control_aim(c), 1e-13))
        return c->order.stage == STAGE_CONFIRM ? VERDICT_UNBOUNDED : rescale(c, STAGE_AGAIN);
    const double parts[] = {sum[SUM_GAP], sum[SUM_PAIRS] > 0 ? 0 : most[MOST_IMBALANCE], 0};
    if (!progresses(c, parts, 6) || c->steps > 70) {
        bool feasible = most[MOST_VIOLATION] <= c->goal.tolerance;
        if (!feasible && c->order.stage == STAGE_ELASTIC && c->prunings < 3 &&
            sum[SUM_GAP] < 1e-2 * sum[SUM_ENERGY])
            return prune(c);
        return feasible && c->order.stage == STAGE_CONFIRM ? VERDICT_UNBOUNDED : stall(c);
    }
    if (c->steps > 0 && sum[SUM_GAP] < 1e-9 * sum[SUM_ENERGY])
        return try_certificate(c, PHASE_PROOF, most[MOST_MULTIPLIER]);
    return take_direction(c);
}

static bool is_settled(const struct control *c)
{
    double extent = c->measured.most[MOST_EXTENT] + 1e-3 * c->order.primal;
    return c->goal.precision == 0 || c->move <= c->goal.precision * extent;
}

/* Sets the errors of `now`, and returns the relative imbalance of its gradients. */
static double assess(struct control *c)
{
    const double *sum = c->measured.sum, *most = c->measured.most;
    double size = c->order.primal * c->order.dual;
    /* An optimum of zero has no relative error, so there is a floor. */
    c->scale = larger(fabs(sum[SUM_OBJECTIVE]), 1e-5 * smaller(size, 1));

    double doubt = sum[SUM_GAP] + sum[SUM_SLACK] + sum[SUM_DUAL] -
                   smaller(sum[SUM_NOISE], c->goal.tolerance * larger(c->scale, smaller(size, 1)));
    /* What an imbalance may cost depends on how far the optimum is, of which only a step tells. */
    double imbalance = most[MOST_IMBALANCE] / larger(most[MOST_MULTIPLIER], 1e-3 * c->order.dual);
    c->now.optimality = sum[SUM_TERMS] == 0 ? 0 : larger(larger(doubt / c->scale, imbalance), c->steps == 0);
    c->now.error = larger(c->now.violation, c->now.optimality);
    c->now.near_zero = !c->inherited && c->steps > 0 &&
                       larger(c->now.violation, imbalance) <= c->goal.tolerance &&
                       fabs(sum[SUM_OBJECTIVE]) + larger(doubt, 0) <= control_aim(c) * smaller(size, 1);
    return imbalance;
}

static enum verdict judge(struct control *c)
{
    const double *sum = c->measured.sum, *most = c->measured.most;
    double aim = control_aim(c), imbalance = assess(c);
    /* A verdict may rest on the floors only if their typical sizes are this problem's. */
    bool floored = c->scale > fabs(sum[SUM_OBJECTIVE]) || most[MOST_MULTIPLIER] < 1e-6 * c->order.dual;
    if (c->inherited && floored && sum[SUM_TERMS] > 0 && c->now.error <= c->goal.tolerance) {
        c->now.error = c->now.optimality = 1;
        return rescale(c, STAGE_LIFTED);
    }
    if (c->now.violation <= c->goal.tolerance &&
        c->now.objective + sum[SUM_SLACK] + sum[SUM_NOISE] <
            c->best.objective - 2 * larger(c->best.error, aim) * c->scale)
        c->best = (struct standing){.error = INFINITY}; /* a better point disproves its error */
    if (c->now.error < 0.1 * c->best.error && c->best.error < 1)
        c->idle_steps = c->now.error <= aim && c->best.error <= aim ? c->idle_steps : 0;
    if (c->now.error <= larger(c->best.error, aim)) {
        c->best = c->now;
        c->order.keep = 1;
    }
    if (c->goal.tolerance > 0 && c->now.error <= aim && is_settled(c) && !proximal_withholds(c))
        return finish(c, VERDICT_SOLVED);
    if (c->order.round >= (double)c->goal.max_rounds)
        return finish(c, acceptable(c) ? VERDICT_SOLVED : VERDICT_LIMIT);
    if (c->now.error <= aim && c->goal.precision > 0) { /* only the last digits of the values are missing */
        c->idle_steps = c->move < 0.7 * c->least_move ? 0 : c->idle_steps + 1;
        c->least_move = smaller(c->least_move, c->move);
        return c->idle_steps > 3 ? finish(c, VERDICT_SOLVED) : take_direction(c);
    }
    double enough = 0.1 * aim * c->scale + sum[SUM_NOISE];
    const double parts[] = {larger(sum[SUM_GAP] + sum[SUM_SLACK] - enough, 0),
                            c->now.violation > aim ? most[MOST_RESIDUAL] : 0,
                            sum[SUM_DUAL] > enough || imbalance > aim ? most[MOST_IMBALANCE] : 0};
    int patience = acceptable(c)                    ? 3
                   : c->order.stage <= STAGE_LIFTED ? 5
                   : c->order.stage == STAGE_COLD   ? 10
                                                    : 20;
    bool stalls = !progresses(c, parts, patience) && (c->goal.tolerance > 0 || c->best.error > 1e-6);
    if ((stalls || (c->now.error < 1e-3 && sum[SUM_DUAL] > sum[SUM_GAP])) && proximal_undamp(c)) {
        c->order.step = 0;
        return next(c, PHASE_FACTOR);
    }
    if (stalls)
        return stall(c);
    return take_direction(c);
}

static enum verdict after_factor(struct control *c, const struct tally *tally)
{
    bool was_wide = c->refinements > 0;
    proximal_see_step(c, tally);
    c->measured = *tally;
    /* Steps in twice the precision are hardly damped, so their length tells how far the optimum can be. */
    double *dual = &c->measured.sum[SUM_DUAL];
    *dual = tally->sum[SUM_DRIFT] +
            (was_wide && c->steps > 0 ? smaller(*dual, 100 * c->move * tally->sum[SUM_IMBALANCE]) : *dual);
    c->tries = c->refinements = 0;
    c->order.keep = 0;
    c->now = (struct standing){.objective = tally->sum[SUM_OBJECTIVE],
                               .violation = tally->most[MOST_VIOLATION],
                               .optimality = INFINITY,
                               .error = INFINITY,
                               .round = c->order.round};
    if (!order_is_elastic(&c->order) && !tally->broken)
        return judge(c);
    if (c->order.round >= (double)c->goal.max_rounds)
        return finish(c, VERDICT_LIMIT);
    return tally->broken ? stall(c) : judge_elastic(c);
}

/* Mehrotra's rule, with the correction trusted less after a short predictor. */
static enum verdict after_predict(struct control *c, const struct tally *tally)
{
    double gap = c->measured.sum[SUM_GAP], pairs = c->measured.sum[SUM_PAIRS];
    double step = 1 / larger(tally->most[STRIDE_BLOCKING], 1);
    double left =
        gap > 0 ? clamp(1 + step * (tally->sum[STRIDE_LINEAR] + step * tally->sum[STRIDE_SQUARE]) / gap, 0, 1)
                : 0;
    double aim = control_aim(c) * c->scale;
    double enough = order_is_elastic(&c->order) || c->goal.precision > 0 || c->measured.sum[SUM_TERMS] == 0
                        ? 0
                        : 0.01 * aim;
    enough = larger(enough, 1e-40 * c->order.primal * c->order.dual);
    if (!order_is_elastic(
            &c->order)) /* a gap far below the other errors would pin the iterate to the wrong bounds */
        enough = larger(enough, smaller(gap * (c->damped ? 1 : 0.1),
                                        1e-3 * (c->measured.sum[SUM_DUAL] + c->measured.sum[SUM_SLACK])));
    c->order.mu = larger(gap * larger(left * left * left, 1e-4), smaller(enough, 10 * gap)) / pairs;
    c->order.correct = smaller(1, 2 * step);
    /* Off the central path, the values on a round cone are only as accurate as the root of the gap. */
    bool off_centre = c->goal.precision > 0 && c->now.error < 1e-5 && c->steps > 0 && c->order.step < 0.95;
    if (off_centre || (c->order.stage == STAGE_WARM && c->steps < 2 && gap < 0.5 * aim)) {
        c->order.mu = gap / pairs;
        c->order.correct = 0;
    }
    return next(c, PHASE_CORRECT);
}

/* A step far beyond the typical size shows that to be too small, and the damping that rests on it too strong.
 */
static enum verdict take_step(struct control *c)
{
    double length = c->order.step * c->move;
    if (c->damped && length > 100 * c->order.primal && c->order.primal < 1e30 && !order_is_elastic(&c->order)) {
        c->order.primal = smaller(length / 10, 100 * c->order.primal);
        c->idle_steps = 0;
    }
    c->order.round++;
    c->steps++;
    return next(c, PHASE_FACTOR);
}

static enum verdict after_trim(struct control *c, const struct tally *tally, double tried)
{
    if (tally->sum[STRIDE_REMAINDER] > tried * tally->sum[STRIDE_BUDGET] && tried > 1e-30) {
        c->order.step = smaller(c->order.step, tried * (tried < 0.01 ? 0.1 : 0.4));
        return next(c, PHASE_TRIM);
    }
    if ((c->move > 100 * c->order.primal || c->damped) && !order_is_elastic(&c->order) && c->goal.tolerance > 0)
        return try_certificate(c, PHASE_RAY, c->move);
    return take_step(c);
}

static enum verdict after_correct(struct control *c, const struct tally *tally)
{
    if (c->order.wide != 0 && !tally->broken && c->refinements++ < 2)
        return next(c, PHASE_REFINE);
    c->move = tally->most[STRIDE_MOVE];
    c->order.step = 1 / larger(tally->most[STRIDE_BLOCKING] / WHOLE_STEP, 1);
    if (c->goal.precision > 0 && c->now.error <= control_aim(c) && !tally->broken && is_settled(c))
        return finish(c, VERDICT_SOLVED);
    if (tally->broken || (c->order.stage == STAGE_WARM && c->order.step < 0.5) ||
        proximal_see_direction(c, tally))
        return stall(c);
    bool pinned = c->undamped && c->order.step < 0.1; /* to the bounds that suited the damped problem */
    c->undamped = false;
    return pinned ? begin(c, larger(c->order.stage, STAGE_COLD), 1, true) : after_trim(c, tally, 1);
}

static enum verdict after_ray(struct control *c, const struct tally *tally)
{
    if (certificate_holds(tally))
        return rescale(c, STAGE_CONFIRM);
    bool hopeful = tally->sum[CHECK_VALUE] < 0 && (tally->most[CHECK_FLAW] < 1e-2 || c->tries < 3);
    return hopeful && c->tries < 9 ? try_certificate(c, PHASE_POLISH, c->move) : take_step(c);
}

static enum verdict after_proof(struct control *c, const struct tally *tally)
{
    if (certificate_holds(tally))
        return VERDICT_INFEASIBLE;
    return c->tries < (int)COUNT(thresholds)
               ? try_certificate(c, PHASE_PROOF, c->measured.most[MOST_MULTIPLIER])
               : take_direction(c);
}

enum verdict control_decide(struct control *c, const struct tally *tally)
{
    switch (c->phase) {
    case PHASE_SURVEY:
        return after_survey(c, tally->most);
    case PHASE_SCALE:
        return next(c, tally->most[SCALE_CHANGE] > 0.7 && ++c->votes < 8 ? PHASE_SCALE : PHASE_SIZE);
    case PHASE_SIZE:
        return after_size(c, tally);
    case PHASE_BEGIN:
    case PHASE_FACTOR:
        return after_factor(c, tally);
    case PHASE_PREDICT:
        return tally->broken ? stall(c) : after_predict(c, tally);
    case PHASE_CORRECT:
    case PHASE_REFINE:
        return after_correct(c, tally);
    case PHASE_TRIM:
        return after_trim(c, tally, c->order.step);
    case PHASE_PROOF:
        return after_proof(c, tally);
    default:
        return after_ray(c, tally);
    }
}
