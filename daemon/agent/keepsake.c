/* What an agent hands its host to store, besides the parts: the roster, and each problem's answer. */
#include <math.h>
#include <string.h>

#include "daemon/agent/inside.h"

static void export_roster(const struct agent *agent, struct buffer *out)
{
    wire_put_u64(out, agent->config.generation);
    for (int i = 0; i < agent->roster.count; i++) {
        const struct record *record = agent->roster.members[i].record;
        if (strcmp(record->id, agent->id) == 0)
            continue;
        wire_put_u32(out, (uint32_t)record->length);
        buffer_add(out, record->bytes, record->length);
    }
}

static bool import_roster(struct agent *agent, struct reader *in)
{
    uint64_t generation = wire_get_u64(in);
    if (generation >= agent->config.generation && generation >> 61 == 0)
        agent->config.generation = generation + 1;
    while (!in->bad && in->left > 0) {
        size_t length = wire_get_count(in, 1);
        const char *bytes = wire_get_bytes(in, length);
        struct record *record = bytes != NULL ? record_decode(bytes, length) : NULL;
        if (record == NULL)
            return false;
        roster_put(&agent->roster, record);
        for (size_t i = 0; !record->left && i < record->notice_count; i++)
            problem_find(agent, record->notices[i].problem, true);
    }
    return !in->bad;
}

static void export_problem(const struct problem *problem, struct buffer *out)
{
    const struct answer *answer = &problem->answer;
    size_t count = answer->values != NULL ? (size_t)problem->part->n + (size_t)problem->part->n_prices : 0;
    stance_encode(&problem->stance, out);
    wire_put_u64(out, problem->outcome_key);
    if (problem->outcome_key != 0)
        outcome_encode(&problem->outcome, out);
    else
        wire_put_optional(out, answer->values != NULL ? answer->total : NAN);
    count = doubles_finite(answer->values, count) ? count : 0;
    wire_put_u32(out, (uint32_t)count);
    if (count == 0)
        return;
    wire_put_u64(out, answer->key);
    wire_put_u64(out, answer->round);
    wire_put_u8(out, answer->promising);
    wire_put_optional(out, answer->objective);
    wire_put_doubles(out, answer->values, count);
    for (int i = 0; i < problem->part->n_sets; i++)
        wire_put_u8(out, answer->involved[i]);
}

static bool import_answer(struct problem *problem, struct reader *in)
{
    const struct part *part = problem->part;
    struct answer *answer = &problem->answer;
    size_t count = wire_get_count(in, sizeof(double));
    if (count == 0 || part == NULL || count != (size_t)part->n + (size_t)part->n_prices)
        return count == 0;
    answer_reset(answer, part);
    answer->key = wire_get_u64(in);
    answer->round = wire_get_u64(in) & (UINT64_MAX >> 4);
    answer->promising = wire_get_u8(in, 1);
    answer->objective = wire_get_optional(in);
    wire_get_doubles(in, answer->values, count);
    for (int i = 0; i < part->n_sets; i++)
        answer->involved[i] = wire_get_u8(in, 1);
    return true;
}

static bool import_problem(struct agent *agent, struct problem *problem, struct reader *in)
{
    struct stance stance = stance_decode(in);
    problem->stance.attempt = stance.attempt;
    problem->stance.order = stance.order;
    problem->stance.stop_key = stance.stop_key;
    if (stance.attempt != 0 || stance.order != 0)
        problem_touch_stance(agent, problem);
    if (stance.stamp != problem->stance.stamp) /* the part changed after this was kept */
        return !in->bad;
    uint64_t key = wire_get_u64(in);
    double total = key == 0 ? wire_get_optional(in) : NAN;
    if (key != 0)
        outcome_decode(in, &problem->outcome);
    if (!import_answer(problem, in) || !wire_done(in)) {
        answer_reset(&problem->answer, NULL);
        return false;
    }
    problem->answer.total = total;
    problem->outcome_key = key;
    problem->is_stored = true;
    return true;
}

bool agent_export(struct agent *agent, const char *name, struct buffer *out)
{
    const struct problem *problem = name != NULL ? problem_find(agent, name, false) : NULL;
    if (name == NULL)
        export_roster(agent, out);
    else if (problem != NULL)
        export_problem(problem, out);
    return name == NULL || problem != NULL;
}

bool agent_import(struct agent *agent, const char *name, const char *bytes, size_t length)
{
    struct reader in = {.at = bytes, .left = length};
    if (name == NULL)
        return import_roster(agent, &in);
    struct problem *problem = problem_find(agent, name, true);
    return problem != NULL && import_problem(agent, problem, &in);
}
