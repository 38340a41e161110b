/* A problem's life: parts come and go, a solve runs, and an outcome stands until the plan's key changes. */
#include <stdlib.h>
#include <string.h>

#include "daemon/agent/inside.h"
#include "proto/text.h"

struct problem *problem_find(struct agent *agent, const char *name, bool create)
{
    size_t low = 0, high = agent->n_problems;
    while (low < high) {
        size_t middle = (low + high) / 2;
        int order = strcmp(agent->problems[middle]->name, name);
        if (order == 0)
            return agent->problems[middle];
        *(order < 0 ? &low : &high) = middle + (order < 0);
    }
    /* The host holds this agent's own parts to the limit; as many again may pass through. */
    if (!create || (agent->n_problems >= 2 * agent->config.limits.problems && !agent->adding_own))
        return NULL;
    (void)APPEND(struct problem *, agent->problems, agent->n_problems);
    memmove(agent->problems + low + 1, agent->problems + low,
            (agent->n_problems - 1 - low) * sizeof(struct problem *));
    struct problem *problem = agent->problems[low] = NEW(struct problem, 1);
    text_copy(problem->name, sizeof problem->name, name);
    problem->shown = STATE_COUNT;
    agent->replan = true;
    return problem;
}

void problem_free(struct agent *agent, struct problem *problem)
{
    solve_retire(agent, problem);
    answer_reset(&problem->answer, NULL);
    part_release(problem->part);
    plan_free(&problem->plan);
    buffer_free(&problem->mail);
    free(problem->memory.values);
    free(problem->history);
    free(problem->sightings);
    free(problem);
}

void problem_touch_stance(struct agent *agent, struct problem *problem)
{
    problem->notice_version = ++agent->notice_version;
    agent->republish = true;
    agent->host.changed(agent->host.context, problem->name, true);
}

/* The old values, for the variables that the new part keeps; its own start for the others. */
static void carry_answer(struct problem *problem, const struct part *part)
{
    const struct part *old = problem->part;
    struct answer before = problem->answer;
    problem->answer = (struct answer){0};
    if (before.values != NULL && part != NULL && before.promising) {
        answer_reset(&problem->answer, part);
        memcpy(problem->answer.values, part->start, (size_t)part->n * sizeof(double));
        for (int i = 0; i < part->n_variables && i < old->n_variables; i++) {
            const struct variable *from = &old->variables[i], *to = &part->variables[i];
            if (from->size == to->size && strcmp(from->name, to->name) == 0)
                memcpy(problem->answer.values + to->offset, before.values + from->offset,
                       (size_t)to->size * sizeof(double));
        }
        problem->answer.promising = true;
    }
    answer_reset(&before, NULL);
}

void agent_set_part(struct agent *agent, const char *name, struct part *part, uint64_t revision, uint64_t stamp)
{
    agent->adding_own = true;
    struct problem *problem = problem_find(agent, name, true);
    agent->adding_own = false;
    solve_retire(agent, problem);
    carry_answer(problem, part);
    part_release(problem->part);
    problem->part = part_hold(part);
    problem->stance.revision = revision;
    problem->stance.stamp = part != NULL ? stamp : 0;
    problem->outcome_key = 0;
    problem_touch_stance(agent, problem);
}

static void solve_again(struct agent *agent, struct problem *problem)
{
    problem->stance.attempt = problem->plan.attempt + 1;
    problem_touch_stance(agent, problem);
}

bool agent_set_stopped(struct agent *agent, const char *name, bool stopped)
{
    agent_update(agent);
    struct problem *problem = problem_find(agent, name, false);
    if (problem == NULL)
        return false;
    bool over = problem_is_over(agent, problem);
    if (!stopped && over &&
        (problem->outcome.state == STATE_STOPPED || problem->outcome.state == STATE_FAILED)) {
        solve_again(agent, problem);
    } else if (!over && stopped != (problem->plan.stopper != NULL)) {
        problem->stance.order = problem->plan.order + 1;
        problem->stance.stop_key = stopped ? problem->plan.key : 0;
        problem_touch_stance(agent, problem);
    }
    return true;
}

/* An outcome stands when a member without a part joins. Just after a start, a stored one waits for word of
 * whether the others' parts are still the same. */
bool problem_is_over(const struct agent *agent, const struct problem *problem)
{
    const struct plan *plan = &problem->plan;
    return problem->outcome_key == plan->key && state_is_final(problem->outcome.state) &&
           plan->state != STATE_CONFLICT &&
           !(problem->is_stored && agent->young && (plan->out_of_reach || !plan->complete));
}

enum state problem_state(const struct agent *agent, const struct problem *problem)
{
    if (problem_is_over(agent, problem))
        return problem->outcome.state;
    return problem->plan.stopper != NULL && problem->plan.state != STATE_CONFLICT ? STATE_STOPPED
                                                                                  : problem->plan.state;
}

void problem_announce(struct agent *agent, struct problem *problem)
{
    enum state state = problem_state(agent, problem);
    bool over = problem_is_over(agent, problem);
    agent->host.changed(agent->host.context, problem->name, false);
    if (state == problem->shown && (!over || problem->shown_key == problem->plan.key))
        return;
    if (state == STATE_STOPPED && !over)
        solve_checkpoint(agent, problem);
    problem->shown = state;
    problem->shown_key = problem->plan.key;
    const char *reason = over                     ? problem->outcome.reason
                         : state == STATE_STOPPED ? "on request"
                                                  : problem->plan.reason;
    if (state == STATE_CONVERGED)
        agent_log(agent, LOG_INFO, "problem %s: converged by %s at round %llu", problem->name,
                  method_names[problem->outcome.method], (unsigned long long)problem->outcome.round);
    else if (problem->plan.exists)
        agent_log(agent,
                  state == STATE_RUNNING   ? LOG_DEBUG
                  : state == STATE_WAITING ? LOG_INFO
                                           : LOG_WARNING,
                  "problem %s: %s%s%s", problem->name, state_names[state], reason[0] != '\0' ? ": " : "",
                  reason);
}

/* To every neighbour, and again in every new view, so that none can miss it. */
static void spread_outcome(struct agent *agent, struct problem *problem)
{
    struct buffer *frame = &agent->scratch;
    if (problem->outcome_key != problem->plan.key || problem->outcome_tag == problem->plan.tag)
        return;
    problem->outcome_tag = problem->plan.tag;
    frame->length = 0;
    size_t begin = frame_begin(frame, FRAME_OUTCOME);
    wire_put_text(frame, problem->name);
    wire_put_u64(frame, problem->outcome_key);
    outcome_encode(&problem->outcome, frame);
    frame_end(frame, begin);
    for (size_t i = 0; i < agent->n_neighbours; i++)
        agent->host.send(agent->host.context, agent->neighbours[i].link, frame->data, frame->length);
}

void problem_replan(struct agent *agent, struct problem *problem)
{
    uint64_t tag = problem->plan.tag;
    plan_make(&problem->plan, &agent->roster, problem->name,
              state_is_final(problem->outcome.state) ? problem->outcome_key : 0, &agent->config.limits);
    if (agent->left)
        plan_conflict(&problem->plan, "this agent has left the cluster; start it again to rejoin");
    spread_outcome(agent, problem);
    solve_follow_plan(agent, problem);
    if (tag != problem->plan.tag || problem->shown != problem_state(agent, problem))
        problem_announce(agent, problem);
}

/* False if the outcome is about values that this agent does not hold. */
static bool take_values(struct problem *problem, const struct outcome *outcome)
{
    const struct part *part = problem->part;
    const struct run *run = problem->run_key == problem->plan.key ? problem->run : NULL;
    const struct snapshot *snapshot =
        run != NULL && outcome->proof != 0 ? run_snapshot(run, outcome->proof) : NULL;
    if (part == NULL || outcome->proof == 0)
        return true;
    if (snapshot == NULL)
        return false;
    answer_reset(&problem->answer, part);
    memcpy(problem->answer.values, snapshot->values, (size_t)(part->n + part->n_prices) * sizeof(double));
    memcpy(problem->answer.involved, snapshot->involved, (size_t)part->n_sets);
    problem->answer.key = problem->plan.key;
    problem->answer.objective = snapshot->objective;
    return true;
}

static void adopt(struct agent *agent, struct problem *problem, const struct outcome *outcome)
{
    bool final = state_is_final(outcome->state);
    solve_retire(agent, problem);
    problem->answer.promising = !final || outcome->state == STATE_CONVERGED || outcome->state == STATE_STOPPED;
    if (!problem->answer.promising) {
        free(problem->memory.values);
        problem->memory = (struct solver_memory){0};
    }
    if (final)
        solve_note_outcome(problem, outcome);
    problem->outcome = *outcome;
    problem->outcome_key = problem->plan.key;
    problem->outcome_tag = 0;
    problem->is_stored = false;
    spread_outcome(agent, problem);
    solve_follow_plan(agent, problem);
    problem_announce(agent, problem);
    agent->host.changed(agent->host.context, problem->name, true);
}

/* Two roots may each reach a verdict when the tree changes at the last moment. Then all solve again. */
void problem_offer(struct agent *agent, struct problem *problem, uint64_t key, const struct outcome *outcome)
{
    const struct outcome *held = problem->outcome_key == key ? &problem->outcome : NULL;
    bool final = state_is_final(outcome->state);
    if (final && key != problem->plan.key && key == problem->plan.whole_key)
        solve_again(agent, problem); /* it stands for the sender, who would never join this agent's solve */
    if (key != problem->plan.key || (!final && (held != NULL || outcome->method != problem->plan.fallback)))
        return;
    if (held != NULL && state_is_final(held->state)) {
        if (held->proof != outcome->proof)
            solve_again(agent, problem);
    } else if (final && problem->is_out && problem->run_key == key) {
        problem->offered = *outcome;
        problem->offered_key = key;
        problem->run->cancelled = true;
    } else if (take_values(problem, outcome)) {
        adopt(agent, problem, outcome);
    } else {
        solve_again(agent, problem);
    }
}
