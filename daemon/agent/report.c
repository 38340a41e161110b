/* The agent's state as the documents of the API. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "daemon/agent/inside.h"

enum state agent_state_of(struct agent *agent, const char *name)
{
    agent_update(agent);
    const struct problem *problem = problem_find(agent, name, false);
    return problem != NULL ? problem_state(agent, problem) : STATE_COUNT;
}

size_t agent_value_count(struct agent *agent, const char *name)
{
    const struct problem *problem = problem_find(agent, name, false);
    return problem != NULL && problem->part != NULL ? (size_t)problem->part->n + (size_t)problem->part->n_prices
                                                    : 0;
}

struct agent_counts agent_counts(struct agent *agent)
{
    agent_update(agent);
    struct agent_counts counts = {.in_reach = (uint64_t)agent->roster.in_reach, .rounds = agent->rounds};
    EACH_MEMBER(&agent->roster, member)
        counts.members++;
    return counts;
}

static void add_residuals(cJSON *object, const struct news *news)
{
    cJSON_AddNumberToObject(object, "objective", news->objective);
    cJSON_AddNumberToObject(object, "disagreement", news->disagreement);
    cJSON_AddNumberToObject(object, "violation", news->violation);
    cJSON_AddNumberToObject(object, "optimality", news->optimality);
}

static void add_neighbours(cJSON *state, const struct agent *agent, const struct problem *problem)
{
    cJSON *all = problem->sighting_count > 0 ? cJSON_AddObjectToObject(state, "neighbours") : NULL;
    for (size_t k = 0; k < problem->sighting_count; k++)
        for (size_t i = 0; i < agent->n_neighbours; i++)
            if (agent->neighbours[i].hash == problem->sightings[k].peer)
                cJSON_AddItemToObject(all, agent->neighbours[i].id,
                                      json_new_numbers(problem->sightings[k].values, SHOWN_COORDS, 0));
}

static void add_values(cJSON *state, const struct problem *problem, bool infeasible)
{
    const struct part *part = problem->part;
    const struct answer *answer = &problem->answer;
    cJSON *values = cJSON_AddObjectToObject(state, "values"),
          *prices = cJSON_AddObjectToObject(state, "prices");
    const double *x = answer->values != NULL ? answer->values : part != NULL ? part->start : NULL;
    for (int i = 0; part != NULL && i < part->n_variables; i++)
        cJSON_AddItemToObject(
            values, part->variables[i].name,
            json_new_numbers(x + part->variables[i].offset, (size_t)part->variables[i].size, 0));
    bool answered = part != NULL && answer->values != NULL;
    for (int i = 0; answered && i < part->n_couplings; i++)
        cJSON_AddItemToObject(
            prices, part->couplings[i].name,
            json_new_numbers(x + part->couplings[i].offset, (size_t)part->couplings[i].item.size, 0));
    cJSON *involved = infeasible ? cJSON_AddArrayToObject(state, "involved_sets") : NULL;
    for (int i = 0; infeasible && answered && i < part->n_sets; i++)
        if (answer->involved[i])
            cJSON_AddItemToArray(involved, cJSON_CreateNumber(i));
}

static void add_reason(cJSON *state, const struct problem *problem, bool over)
{
    struct buffer text = {0};
    if (over || problem->plan.stopper == NULL || problem->plan.state == STATE_CONFLICT)
        buffer_print(&text, "%s", over ? problem->outcome.reason : problem->plan.reason);
    else
        buffer_print(&text, "stopped on a request to %s; resume it, or change a part", problem->plan.stopper);
    int listed = 0;
    for (int i = 0; over && problem->outcome.state == STATE_INFEASIBLE && problem->answer.values != NULL &&
                    i < problem->part->n_sets && listed < 8;
         i++)
        if (problem->answer.involved[i])
            buffer_print(&text, "%s/sets/%d (%s)", listed++ == 0 ? ". Here: " : ", ", i,
                         problem->part->sets[i].kind->name);
    cJSON_AddStringToObject(state, "reason", buffer_text(&text));
    buffer_free(&text);
}

static cJSON *describe(struct agent *agent, struct problem *problem, bool with_values)
{
    const struct plan *plan = &problem->plan;
    const struct outcome *outcome = &problem->outcome;
    bool over = problem_is_over(agent, problem),
         current = problem->run != NULL && problem->run_key == plan->key;
    if (current && with_values)
        solve_copy_values(problem);
    const struct answer *answer = &problem->answer;
    bool kept =
        !current && problem->plan.stopper != NULL && answer->key == plan->key; /* from before a restart */
    struct news news = current ? problem->news : (struct news){NAN, kept ? answer->total : NAN, NAN, NAN, NAN};
    if (over)
        news = (struct news){0, outcome->objective, outcome->disagreement, outcome->violation,
                             outcome->optimality};
    cJSON *state = cJSON_CreateObject();
    cJSON_AddStringToObject(state, "name", problem->name);
    cJSON_AddStringToObject(state, "state", state_names[problem_state(agent, problem)]);
    cJSON_AddStringToObject(state, "method",
                            method_names[problem->outcome_key == plan->key ? outcome->method : plan->method]);
    cJSON_AddNumberToObject(state, "revision", (double)problem->stance.revision);
    cJSON_AddNumberToObject(state, "round",
                            (double)(over      ? outcome->round
                                     : current ? problem->round
                                     : kept    ? answer->round
                                               : 0));
    if (with_values)
        add_values(state, problem, over && outcome->state == STATE_INFEASIBLE);
    add_residuals(state, &news);
    cJSON_AddNumberToObject(state, "local_objective",
                            problem->part == NULL                                   ? 0
                            : answer->key == plan->key && (over || current || kept) ? answer->objective
                                                                                    : NAN);
    cJSON *parts = cJSON_AddObjectToObject(state, "parts"), *missing = cJSON_AddArrayToObject(state, "missing");
    for (int i = 0; i < agent->roster.count; i++)
        if (plan->notices[i] != NULL && (over || plan->stopper != NULL || agent->roster.members[i].rank >= 0))
            cJSON_AddNumberToObject(parts, agent->roster.members[i].record->id,
                                    (double)plan->notices[i]->stance.revision);
    for (size_t i = 0; i < plan->missing_count; i++)
        cJSON_AddItemToArray(missing, cJSON_CreateString(plan->missing[i]));
    add_reason(state, problem, over);
    if (with_values && current)
        add_neighbours(state, agent, problem);
    return state;
}

cJSON *agent_state(struct agent *agent, const char *name, bool with_values)
{
    agent_update(agent);
    struct problem *problem = problem_find(agent, name, false);
    return problem != NULL ? describe(agent, problem, with_values) : NULL;
}

cJSON *agent_problems(struct agent *agent)
{
    agent_update(agent);
    cJSON *reply = cJSON_CreateObject(), *list = cJSON_AddArrayToObject(reply, "problems");
    for (size_t i = 0; i < agent->n_problems; i++)
        cJSON_AddItemToArray(list, describe(agent, agent->problems[i], false));
    return reply;
}

cJSON *agent_history(struct agent *agent, const char *name)
{
    agent_update(agent);
    const struct problem *problem = problem_find(agent, name, false);
    if (problem == NULL)
        return NULL;
    cJSON *reply = cJSON_CreateObject();
    cJSON_AddStringToObject(reply, "name", problem->name);
    cJSON *list = cJSON_AddArrayToObject(reply, "history");
    for (size_t i = 0; problem->run_key == problem->plan.key && i < problem->history_count; i++) {
        cJSON *entry = json_append_object(list);
        cJSON_AddNumberToObject(entry, "round", problem->history[i].round);
        add_residuals(entry, &problem->history[i]);
    }
    return reply;
}

static void add_member(cJSON *members, cJSON *links, const struct roster *roster,
                       const struct weighting *weighting, const struct member *member)
{
    cJSON *entry = json_append_object(members);
    cJSON_AddStringToObject(entry, "id", member->record->id);
    cJSON_AddBoolToObject(entry, "in_reach", member->rank >= 0);
    cJSON_AddItemToObject(entry, "parent",
                          member->rank >= 0 && member->parent >= 0
                              ? cJSON_CreateString(roster->members[member->parent].record->id)
                              : cJSON_CreateNull());
    cJSON_AddStringToObject(entry, "weight_rule", weight_rule_names[member->record->rule]);
    cJSON *weights = cJSON_AddObjectToObject(entry, "weights"),
          *unreached = cJSON_AddArrayToObject(entry, "unreached");
    double own = 1;
    EACH_EDGE(member, edge) {
        const struct member *far = &roster->members[edge->member];
        double weight = weights_of(roster, weighting, member, edge);
        own -= weight;
        if (edge->live && member->rank >= 0)
            cJSON_AddNumberToObject(weights, far->record->id, weight);
        if (far < member)
            continue;
        cJSON *link = json_append_object(links);
        cJSON_AddStringToObject(link, "from", member->record->id);
        cJSON_AddStringToObject(link, "to", far->record->id);
        cJSON_AddBoolToObject(link, "up", edge->live && member->rank >= 0);
    }
    if (member->rank >= 0)
        cJSON_AddNumberToObject(weights, member->record->id, own);
    for (size_t i = 0; i < member->record->unreached_count; i++)
        cJSON_AddItemToArray(unreached, cJSON_CreateString(member->record->unreached[i]));
}

static void add_warnings(cJSON *warnings, const struct roster *roster, const struct weighting *weighting)
{
    char text[400];
    if (weighting->warning[0] != '\0')
        cJSON_AddItemToArray(warnings, cJSON_CreateString(weighting->warning));
    EACH_MEMBER(roster, member) {
        if (member->record->twin[0] != '\0')
            snprintf(text, sizeof text, "two live agents have the id %s; stop one, or give it another --id",
                     member->record->twin);
        else if (member->rank < 0)
            snprintf(text, sizeof text,
                     "the graph is not connected: %s is out of reach; bring it back, or forget it",
                     member->record->id);
        else
            continue;
        cJSON_AddItemToArray(warnings, cJSON_CreateString(text));
    }
}

cJSON *agent_cluster(struct agent *agent)
{
    agent_update(agent);
    const struct roster *roster = &agent->roster;
    struct weighting weighting = weights_check(roster);
    cJSON *reply = cJSON_CreateObject();
    cJSON_AddStringToObject(reply, "id", agent->id);
    cJSON_AddStringToObject(reply, "root", roster->members[roster->root].record->id);
    cJSON *members = cJSON_AddArrayToObject(reply, "members"), *links = cJSON_AddArrayToObject(reply, "links");
    EACH_MEMBER(roster, member)
        add_member(members, links, roster, &weighting, member);
    cJSON_AddBoolToObject(reply, "doubly_stochastic", weighting.balanced);
    cJSON_AddNumberToObject(reply, "mixing_rate", weights_mixing_rate(roster, &weighting));
    add_warnings(cJSON_AddArrayToObject(reply, "warnings"), roster, &weighting);
    return reply;
}
