/* Events in, and the order in which the agent acts on them. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/agent/inside.h"
#include "proto/hash.h"
#include "proto/text.h"

struct agent *agent_new(const struct agent_config *config, const struct agent_host *host, uint64_t now_ms)
{
    struct agent *agent = NEW(struct agent, 1);
    *agent = (struct agent){.config = *config,
                            .host = *host,
                            .now_ms = now_ms,
                            .born_ms = now_ms,
                            .random = config->seed,
                            .republish = true,
                            .young = true};
    text_copy(agent->id, sizeof agent->id, config->id);
    agent->config.id = agent->id;
    agent->neighbours = NEW(struct neighbour, 0);
    agent->peers = NEW(struct own_peer, 0);
    agent->boot = random_next(&agent->random);
    return agent;
}

void agent_free(struct agent *agent)
{
    if (agent == NULL)
        return;
    for (size_t i = 0; i < agent->n_problems; i++) {
        agent->problems[i]->is_out = false;
        problem_free(agent, agent->problems[i]);
    }
    for (size_t i = 0; i < agent->n_retired; i++)
        run_free(agent->retired[i]);
    agent_set_peers(agent, NULL, 0);
    roster_free(&agent->roster);
    buffer_free(&agent->scratch);
    free(agent->peers);
    free(agent->problems);
    free(agent->retired);
    free(agent->neighbours);
    free(agent);
}

void agent_cancel_work(struct agent *agent)
{
    for (size_t i = 0; i < agent->n_problems; i++)
        if (agent->problems[i]->is_out)
            agent->problems[i]->run->cancelled = true;
}

uint64_t agent_boot(const struct agent *agent)
{
    return agent->boot;
}

void agent_log(const struct agent *agent, enum log_level level, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    agent->host.log(agent->host.context, level, text);
}

void agent_reject(struct agent *agent, struct neighbour *neighbour, const char *why)
{
    if (!neighbour->rejected)
        agent->host.reject(agent->host.context, neighbour->link, why);
    neighbour->rejected = true;
}

static struct neighbour *find_link(const struct agent *agent, const void *link)
{
    for (size_t i = 0; i < agent->n_neighbours; i++)
        if (agent->neighbours[i].link == link)
            return &agent->neighbours[i];
    return NULL;
}

void agent_link_up(struct agent *agent, void *link, const char *id)
{
    struct neighbour *at = APPEND(struct neighbour, agent->neighbours, agent->n_neighbours);
    for (; at > agent->neighbours && strcmp(at[-1].id, id) > 0; at--)
        at[0] = at[-1];
    *at = (struct neighbour){.link = link, .hash = hash_text(id)};
    text_copy(at->id, sizeof at->id, id);
    membership_touch_links(agent);
}

void agent_link_down(struct agent *agent, void *link)
{
    struct neighbour *at = find_link(agent, link);
    if (at == NULL)
        return;
    memmove(at, at + 1, (size_t)(agent->neighbours + --agent->n_neighbours - at) * sizeof *at);
    membership_touch_links(agent);
}

/* A neighbour sends the records that it acts on before it acts, so after agent_update() this agent's plan is
 * at least as new as the message. */
static void receive_for_problem(struct agent *agent, struct neighbour *from, enum frame_type type,
                                struct reader *in)
{
    const char *name = wire_get_name(in);
    uint64_t key = wire_get_u64(in);
    struct outcome outcome;
    if (type == FRAME_OUTCOME)
        outcome_decode(in, &outcome);
    if (in->bad || (type == FRAME_OUTCOME && !wire_done(in))) {
        agent_reject(agent, from, "it sent a malformed message");
        return;
    }
    agent_update(agent);
    struct problem *problem = problem_find(agent, name, false);
    if (problem != NULL && type == FRAME_OUTCOME)
        problem_offer(agent, problem, key, &outcome);
    else if (problem != NULL && solve_is_due(agent, problem) &&
             key == hash_mix(problem->run_key, problem->run_method))
        solve_deliver(problem, &(struct letter){from->hash, (int)type, *in});
    if (problem != NULL && problem->mail.length > 4 * agent->config.limits.body_bytes)
        agent_reject(agent, from, "it sends faster than its messages can be used");
}

void agent_receive(struct agent *agent, void *link, enum frame_type type, const char *payload, size_t length)
{
    struct neighbour *from = find_link(agent, link);
    if (from == NULL || from->rejected)
        return;
    if (type == FRAME_RECORD)
        membership_receive(agent, from, payload, length);
    else if (type >= FRAME_OUTCOME && type < FRAME_TYPES)
        receive_for_problem(agent, from, type, &(struct reader){.at = payload, .left = length});
    else
        agent_reject(agent, from, "it sent a frame of an unknown type");
}

void agent_worked(struct agent *agent, struct run *run)
{
    for (size_t i = 0; i < agent->n_retired; i++)
        if (agent->retired[i] == run) {
            agent->retired[i] = agent->retired[--agent->n_retired];
            run_free(run);
            return;
        }
    agent_update(agent);
    for (size_t i = 0; i < agent->n_problems; i++)
        if (agent->problems[i]->run == run) {
            solve_collect(agent, agent->problems[i]);
            return;
        }
    agent_worked(agent, run); /* the update has retired it */
}

void agent_update(struct agent *agent)
{
    while (agent->republish || agent->replan) {
        if (agent->republish)
            membership_publish(agent);
        membership_flood(agent);
        roster_derive(&agent->roster, agent->id);
        agent->replan = false;
        size_t kept = 0;
        for (size_t i = 0; i < agent->n_problems; i++) {
            struct problem *problem = agent->problems[i];
            problem_replan(agent, problem);
            if (problem->plan.exists || problem->part != NULL) {
                agent->problems[kept++] = problem;
                continue;
            }
            if (problem->notice_version != 0)
                membership_touch_links(agent);
            agent->host.changed(agent->host.context, problem->name, true);
            problem_free(agent, problem);
        }
        agent->n_problems = kept;
    }
}

uint64_t agent_flush(struct agent *agent, uint64_t now_ms)
{
    agent->now_ms = now_ms;
    uint64_t wake = membership_tick(agent);
    agent_update(agent);
    for (size_t i = 0; i < agent->n_problems; i++) {
        uint64_t due = solve_work(agent, agent->problems[i]);
        wake = due < wake ? due : wake;
    }
    agent_update(agent);
    for (size_t i = 0; i < agent->n_problems; i++)
        if (agent->problems[i]->brief != NULL && !agent->problems[i]->is_out &&
            solve_is_due(agent, agent->problems[i]))
            wake = 0;
    return wake;
}
