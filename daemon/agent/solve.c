/* Starts a problem's run, feeds it, and collects what it gives. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/agent/inside.h"
#include "proto/hash.h"
#include "proto/text.h"

enum { COPY_EVERY_MS = 100, CHECKPOINT_EVERY_MS = 2000, MOST_HISTORY = 512 };

void answer_reset(struct answer *answer, const struct part *part)
{
    free(answer->values);
    free(answer->involved);
    *answer = (struct answer){.objective = NAN, .total = NAN};
    if (part != NULL) {
        answer->values = NEW(double, part->n + part->n_prices);
        answer->involved = NEW(bool, part->n_sets);
    }
}

/* A group that is cut off has no verdict to reach, but the paper's methods gain from every link that is up. */
static bool is_cut_off(const struct agent *agent, const struct problem *problem)
{
    const struct plan *plan = &problem->plan;
    return problem->run != NULL && problem->run_key == plan->key && method_mixes(problem->run_method) &&
           plan->complete && problem_state(agent, problem) == STATE_WAITING;
}

bool solve_is_due(const struct agent *agent, const struct problem *problem)
{
    return (problem->run != NULL && problem->run_key == problem->plan.key &&
            problem_state(agent, problem) == STATE_RUNNING) ||
           is_cut_off(agent, problem);
}

void solve_copy_values(struct problem *problem)
{
    const struct run *run = problem->run;
    if (run == NULL || problem->is_out || run->brief == NULL || problem->part == NULL)
        return;
    if (problem->answer.values == NULL)
        answer_reset(&problem->answer, problem->part);
    if (run_values(run, problem->answer.values)) {
        problem->answer.key = problem->run_key;
        problem->answer.round = run->round;
        problem->answer.total = problem->news.objective;
        problem->answer.objective = run->next_snapshot > 0 ? run->snapshots[run->next_snapshot].objective : NAN;
        problem->answer.promising =
            doubles_finite(problem->answer.values, (size_t)problem->part->n + (size_t)problem->part->n_prices);
    }
    problem->sightings =
        memory_resize(problem->sightings, (size_t)run->brief->n_links * sizeof *problem->sightings);
    problem->sighting_count = 0;
    for (int link = 0; link < run->brief->n_links; link++) {
        struct sighting *sighting = &problem->sightings[problem->sighting_count];
        sighting->peer = run->brief->links[link].peer;
        problem->sighting_count += run_neighbour(run, link, sighting->values);
    }
}

void solve_checkpoint(struct agent *agent, struct problem *problem)
{
    solve_copy_values(problem);
    problem->saved_ms = problem->copied_ms = agent->now_ms;
    agent->host.changed(agent->host.context, problem->name, true);
}

void solve_retire(struct agent *agent, struct problem *problem)
{
    struct run *run = problem->run;
    if (run != NULL && problem->is_out) {
        run->cancelled = true;
        *APPEND(struct run *, agent->retired, agent->n_retired) = run;
    } else if (run != NULL) {
        run_bequeath(run, &problem->memory);
        run_free(run);
    }
    brief_free(problem->brief);
    buffer_free(&problem->mail);
    problem->brief = NULL;
    problem->run = NULL;
    problem->is_out = false;
    problem->offered_key = 0;
}

static void start(struct agent *agent, struct problem *problem, enum method_id method)
{
    const struct part *part = problem->part;
    const struct answer *answer = &problem->answer;
    bool same_solve = problem->run_key == problem->plan.key;
    solve_retire(agent, problem);
    struct run *run = problem->run = run_new(problem->name, problem->part, method, random_next(&agent->random));
    if (part != NULL && answer->values != NULL && answer->promising) {
        run->hint = memory_copy(answer->values, (size_t)(part->n + part->n_prices) * sizeof(double));
        run->resumes = answer->key == problem->plan.key && method == problem->plan.method;
        run->hint_round = answer->round;
    }
    run->memory = problem->memory;
    problem->memory = (struct solver_memory){0};
    run->cost = part != NULL ? 20.0 * (double)part->numbers : 0;
    problem->run_key = problem->plan.key;
    problem->run_method = method;
    problem->run_tag = problem->round = 0;
    problem->news = run->news;
    problem->saved_ms = agent->now_ms;
    problem->sighting_count = 0;
    if (!same_solve)
        problem->history_count = problem->history_stride = problem->history_skipped = 0;
    if (problem->outcome_key != problem->plan.key)
        problem->outcome_key = 0;
}

/* A run whose plan stops being `running` only pauses, in case the same parts come back into reach. */
void solve_follow_plan(struct agent *agent, struct problem *problem)
{
    const struct plan *plan = &problem->plan;
    if (problem_state(agent, problem) != STATE_RUNNING && !is_cut_off(agent, problem))
        return;
    enum method_id method = problem->outcome_key == plan->key ? problem->outcome.method : plan->method;
    if (problem->run == NULL || problem->run_key != plan->key || problem->run_method != method)
        start(agent, problem, method);
    if (problem->run_tag == plan->tag)
        return;
    problem->run_tag = plan->tag;
    brief_free(problem->brief);
    problem->brief = plan_brief(plan, &agent->roster, method, problem->part);
    problem->brief->most_bytes = agent->config.limits.factor_bytes;
}

void solve_deliver(struct problem *problem, struct letter *letter)
{
    struct run *run = problem->run;
    if (letter->type == FRAME_ROUND && !problem->is_out && problem->brief == NULL &&
        problem->mail.length + run->inbox.length == 0) {
        run_read(run, letter);
        run->wake_ms = 0;
    } else {
        run_post(&problem->mail, letter->peer, letter->type, letter->payload.at, letter->payload.left);
    }
}

uint64_t solve_work(struct agent *agent, struct problem *problem)
{
    struct run *run = problem->run;
    if (problem->is_out || !solve_is_due(agent, problem))
        return NEVER;
    if (agent->republish) /* records go before the messages that rest on them */
        return 0;
    if (problem->brief == NULL && problem->mail.length == 0 && run->wake_ms > agent->now_ms)
        return run->wake_ms;
    double cost = run->cost + (problem->brief != NULL ? 10.0 * problem->brief->n : 0);
    if (problem->brief != NULL)
        run->next_brief = problem->brief;
    problem->brief = NULL;
    if (run->inbox.length == 0)
        buffer_swap(&run->inbox, &problem->mail);
    buffer_add(&run->inbox, problem->mail.data, problem->mail.length);
    problem->mail.length = 0;
    run->now_ms = agent->now_ms;
    if (agent->host.work != NULL && cost > agent->config.inline_cost) {
        problem->is_out = true;
        agent->host.work(agent->host.context, run);
        return NEVER;
    }
    run_work(run);
    solve_collect(agent, problem);
    return problem->run != NULL ? problem->run->wake_ms : NEVER;
}

static void post_letters(struct agent *agent, struct run *run)
{
    struct letter letter, last = {0};
    for (size_t offset = 0; run_next_letter(&run->outbox, &offset, &letter);) {
        last = letter.type != LETTER_AGAIN ? letter : last;
        for (struct neighbour *to = agent->neighbours; to < agent->neighbours + agent->n_neighbours; to++) {
            if (to->hash == letter.peer && letter.type == LETTER_REJECT)
                agent_reject(agent, to, "it sent a malformed message");
            else if (to->hash == letter.peer)
                agent->host.send(agent->host.context, to->link, last.frame, last.frame_length);
        }
    }
    run->outbox.length = 0;
}

static bool same_number(double a, double b)
{
    return a == b || (isnan(a) && isnan(b));
}

static bool same_news(const struct news *a, const struct news *b)
{
    return a->round == b->round && same_number(a->objective, b->objective) &&
           same_number(a->disagreement, b->disagreement) && same_number(a->violation, b->violation) &&
           same_number(a->optimality, b->optimality);
}

/* When the history is full, every other entry goes, and only half as many are taken from then on. */
static void remember(struct problem *problem, const struct news *news, bool always)
{
    problem->news = *news;
    if (problem->history_count > 0 && problem->history[problem->history_count - 1].round == news->round)
        problem->history_count--;
    else if (problem->history_skipped++ < problem->history_stride && !always)
        return;
    problem->history_skipped = 0;
    if (problem->history_count == MOST_HISTORY) {
        problem->history_count /= 2;
        problem->history_stride = 2 * problem->history_stride + 1;
        for (size_t i = 0; i < problem->history_count; i++)
            problem->history[i] = problem->history[2 * i];
    }
    *APPEND(struct news, problem->history, problem->history_count) = *news;
}

void solve_note_outcome(struct problem *problem, const struct outcome *outcome)
{
    remember(problem,
             &(struct news){(double)outcome->round, outcome->objective, outcome->disagreement,
                            outcome->violation, outcome->optimality},
             true);
}

static void explain_clash(const struct agent *agent, const struct run *run, struct outcome *outcome)
{
    const char **names = NEW(const char *, agent->roster.count);
    size_t count = 0;
    EACH_MEMBER(&agent->roster, member)
        if (member->rank >= 0 && (run->blame[member->rank / 8] >> member->rank % 8 & 1) != 0)
            names[count++] = member->record->id;
    char list[REASON_BYTES - 160] = "";
    list_names(list, sizeof list, names, count);
    snprintf(
        outcome->reason, sizeof outcome->reason,
        "no point meets the constraints of %s; widen or drop one of the sets that %s under `involved_sets`",
        list, count == 1 ? "it lists" : "these agents list");
    free(names);
}

/* Only the agent knows names, so it words the reasons that need them. */
static void conclude(struct agent *agent, struct problem *problem)
{
    const struct run *run = problem->run;
    struct outcome outcome = run->outcome;
    if (outcome.state == STATE_INFEASIBLE)
        explain_clash(agent, run, &outcome);
    else if (outcome.state == STATE_UNBOUNDED)
        text_copy(outcome.reason, sizeof outcome.reason,
                  "the objective falls without end along a ray inside all sets; bound the variables with a "
                  "set, or add a term that grows with them");
    else if (outcome.state == STATE_FAILED)
        snprintf(outcome.reason, sizeof outcome.reason, "%s cannot go on: %.480s", agent->id,
                 run->outcome.reason);
    else if (outcome.state == STATE_CONVERGED && outcome.method == METHOD_CONSENSUS &&
             !problem->plan.weighting.balanced)
        snprintf(outcome.reason, sizeof outcome.reason,
                 "the estimates agree, but not on the plain average, because %s",
                 problem->plan.weighting.warning);
    if (outcome.state == STATE_INFEASIBLE || outcome.state == STATE_UNBOUNDED || outcome.state == STATE_FAILED)
        outcome.objective = NAN;
    text_mend(outcome.reason);
    problem_offer(agent, problem, problem->run_key, &outcome);
}

void solve_collect(struct agent *agent, struct problem *problem)
{
    struct run *run = problem->run;
    problem->is_out = false;
    post_letters(agent, run);
    agent->rounds += run->round > problem->round ? run->round - problem->round : 0;
    problem->round = run->round;
    if (run->news.round >= 0 && !same_news(&run->news, &problem->news))
        remember(problem, &run->news, false);
    if (agent->now_ms >= problem->saved_ms + CHECKPOINT_EVERY_MS || problem->plan.stopper != NULL) {
        solve_checkpoint(agent, problem);
    } else if (agent->now_ms >= problem->copied_ms + COPY_EVERY_MS) {
        problem->copied_ms = agent->now_ms;
        solve_copy_values(problem);
        agent->host.changed(agent->host.context, problem->name, false);
    }
    if (problem->offered_key != 0) {
        struct outcome offered = problem->offered;
        problem_offer(agent, problem, problem->offered_key, &offered);
    } else if (run->ended && (run->brief->tag == problem->plan.tag || run->outcome.proof == 0)) {
        conclude(agent, problem);
    } else {
        run->ended = false; /* a verdict from a view that has passed is reached again in the next */
        return;
    }
    if (problem->run == run) { /* the outcome did not hold */
        solve_retire(agent, problem);
        agent->replan = true;
    }
}
