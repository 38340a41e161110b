/* This agent's own record, and the flooding of everyone's. */
#include <stdlib.h>
#include <string.h>

#include "daemon/agent/inside.h"
#include "proto/text.h"

enum { TWIN_OUTBIDS = 3, REFUTE_EVERY_MS = 2000 }; /* twins would otherwise outbid each other without pause */

void membership_touch_links(struct agent *agent)
{
    agent->link_version++;
    agent->republish = true;
}

void agent_set_peers(struct agent *agent, const struct agent_peer *peers, size_t count)
{
    for (size_t i = 0; i < agent->n_peers; i++) {
        free(agent->peers[i].address);
        free(agent->peers[i].id);
    }
    agent->peers = memory_resize(agent->peers, count * sizeof *agent->peers);
    agent->n_peers = count;
    for (size_t i = 0; i < count; i++)
        agent->peers[i] =
            (struct own_peer){memory_text(peers[i].address), memory_text(peers[i].id), peers[i].weight};
    membership_touch_links(agent);
}

void agent_report_twin(struct agent *agent, const char *id)
{
    agent->twin_ms = agent->now_ms;
    if (strcmp(agent->twin, id) == 0)
        return;
    agent_log(agent, LOG_ERROR, "two live agents have the id %s; stop one, or give it another --id", id);
    text_copy(agent->twin, sizeof agent->twin, id);
    membership_touch_links(agent);
}

static int compare_links(const void *a, const void *b)
{
    return strcmp(((const struct record_link *)a)->id, ((const struct record_link *)b)->id);
}

static void describe_links(const struct agent *agent, struct record *record)
{
    record->links = ARENA_NEW(&record->arena, struct record_link, agent->n_neighbours + agent->n_peers);
    record->unreached = ARENA_NEW(&record->arena, const char *, agent->n_peers);
    for (size_t i = 0; i < agent->n_neighbours; i++)
        record->links[record->link_count++] = (struct record_link){.id = agent->neighbours[i].id, .live = true};
    for (const struct own_peer *peer = agent->peers; peer < agent->peers + agent->n_peers; peer++) {
        if (peer->id[0] == '\0')
            record->unreached[record->unreached_count++] = peer->address;
        if (peer->id[0] == '\0' || strcmp(peer->id, agent->id) == 0)
            continue;
        size_t at = 0;
        while (at < record->link_count && strcmp(record->links[at].id, peer->id) != 0)
            at++;
        record->link_count += at == record->link_count;
        record->links[at].id = peer->id;
        record->links[at].weight = peer->weight > 0 ? peer->weight : record->links[at].weight;
    }
    qsort(record->links, record->link_count, sizeof *record->links, compare_links);
}

static void put_encoded(struct agent *agent, const struct record *record)
{
    agent->scratch.length = 0;
    record_encode(record, &agent->scratch);
    struct member *member =
        roster_put(&agent->roster, record_decode(agent->scratch.data, agent->scratch.length));
    member->source = NULL;
    member->unsent = agent->replan = true;
}

void membership_publish(struct agent *agent)
{
    struct record record = {.id = agent->id,
                            .boot = agent->boot,
                            .generation = agent->config.generation,
                            .version = ++agent->version,
                            .link_version = agent->link_version,
                            .rule = agent->config.rule,
                            .left = agent->left,
                            .estimates_only = agent->config.estimates_only,
                            .twin = agent->twin};
    describe_links(agent, &record);
    record.settling = record.unreached_count > 0;
    for (size_t i = 0; i < record.link_count; i++)
        record.settling |= !record.links[i].live && !agent_has_forgotten(agent, record.links[i].id);
    agent->settling = record.settling =
        record.settling && agent->young && (agent->settling || agent->version == 1);
    record.notices = ARENA_NEW(&record.arena, struct notice, agent->n_problems);
    for (size_t i = 0; i < agent->n_problems; i++) {
        const struct problem *problem = agent->problems[i];
        if (problem->notice_version != 0)
            record.notices[record.notice_count++] =
                (struct notice){problem->name, problem->notice_version, problem->stance,
                                problem->part != NULL ? problem->part->outline : (struct outline){.quorum = 0}};
    }
    put_encoded(agent, &record);
    arena_free(&record.arena);
    agent->republish = false;
}

static void send_record(struct agent *agent, const struct record *record, const struct neighbour *to)
{
    agent->scratch.length = 0;
    size_t begin = frame_begin(&agent->scratch, FRAME_RECORD);
    buffer_add(&agent->scratch, record->bytes, record->length);
    frame_end(&agent->scratch, begin);
    agent->host.send(agent->host.context, to->link, agent->scratch.data, agent->scratch.length);
}

void membership_flood(struct agent *agent)
{
    struct roster *roster = &agent->roster;
    for (struct neighbour *to = agent->neighbours; to < agent->neighbours + agent->n_neighbours; to++) {
        for (const struct member *member = roster->members; member < roster->members + roster->count; member++)
            if (!to->greeted || (member->unsent && member->source != to->link))
                send_record(agent, member->record, to);
        to->greeted = true;
    }
    for (int i = 0; i < roster->count; i++)
        roster->members[i].unsent = false;
}

/* A newer record under this agent's id is from an earlier life or from being forgotten; or, if its author
 * keeps outbidding this agent, from a twin. */
static void refute(struct agent *agent, const struct record *claim)
{
    if (agent->left || claim->generation < agent->outbid)
        return;
    agent->outbids = claim->boot == agent->rival_boot && claim->boot != agent->boot ? agent->outbids + 1 : 0;
    agent->rival_boot = claim->boot;
    agent->outbid = claim->generation + 1;
    if (agent->outbids >= TWIN_OUTBIDS)
        agent_report_twin(agent, agent->id);
}

void membership_receive(struct agent *agent, struct neighbour *from, const char *payload, size_t length)
{
    struct record head = {0};
    struct reader in = {.at = payload, .left = length};
    record_peek(&in, &head);
    int known = in.bad ? -1 : roster_find(&agent->roster, head.id);
    if (known >= 0 && !record_newer(&head, agent->roster.members[known].record))
        return;
    struct record *record = record_decode(payload, length);
    if (record == NULL) {
        agent_reject(agent, from, "it sent a malformed record");
    } else if (strcmp(record->id, agent->id) == 0) {
        refute(agent, record);
        record_free(record);
    } else if (known < 0 && (size_t)agent->roster.count >= agent->config.limits.members) {
        agent_reject(agent, from, "it knows more members than --max-members allows; raise that");
        record_free(record);
    } else {
        struct member *member = roster_put(&agent->roster, record);
        member->source = from->link;
        member->unsent = agent->replan = true;
        for (size_t i = 0; !record->left && i < record->notice_count; i++)
            if (record->notices[i].stance.stamp != 0)
                problem_find(agent, record->notices[i].problem, true);
        agent->host.changed(agent->host.context, NULL, true);
    }
}

uint64_t membership_tick(struct agent *agent)
{
    uint64_t now = agent->now_ms, wake = NEVER;
    if (agent->young && now >= agent->born_ms + SETTLING_MS) {
        agent->young = false;
        agent->replan = true;
        if (agent->settling)
            membership_touch_links(agent);
    }
    if (agent->twin[0] != '\0' && now >= agent->twin_ms + TWIN_MS) {
        agent->twin[0] = '\0';
        membership_touch_links(agent);
    }
    if (agent->outbid > agent->config.generation &&
        (agent->twin[0] == '\0' || now >= agent->refuted_ms + REFUTE_EVERY_MS)) {
        agent->config.generation = agent->outbid < (uint64_t)1 << 62 ? agent->outbid : agent->config.generation;
        agent->outbid = 0;
        agent->refuted_ms = now;
        membership_touch_links(agent);
        agent->host.changed(agent->host.context, NULL, true);
    }
    if (agent->young || agent->twin[0] != '\0' || agent->outbid != 0)
        wake =
            agent->young && agent->born_ms + SETTLING_MS < now + 500 ? agent->born_ms + SETTLING_MS : now + 500;
    return wake;
}

bool agent_has_forgotten(const struct agent *agent, const char *id)
{
    int at = roster_find(&agent->roster, id);
    return at >= 0 && agent->roster.members[at].record->left;
}

void agent_leave(struct agent *agent)
{
    agent->left = true;
    membership_touch_links(agent);
}

int agent_forget(struct agent *agent, const char *id, struct error *err)
{
    agent_update(agent);
    int at = roster_find(&agent->roster, id);

    bool named = false;
    EACH_MEMBER(&agent->roster, member)
        for (size_t k = 0; at < 0 && k < member->record->link_count; k++)
            named |= strcmp(member->record->links[k].id, id) == 0;
    if (at < 0 ? !named : agent->roster.members[at].record->left)
        return error_set(err, ERR_NOT_FOUND, "there is no member %s; GET /v1/cluster lists them", id);
    if (at >= 0 && agent->roster.members[at].rank >= 0)
        return error_set(err, ERR_REFUSED, "%s is alive and in reach; stop it first, or tell it to leave", id);
    /* The last word of that life. A later start has a higher generation, and comes back. */
    const struct record *last = at >= 0 ? agent->roster.members[at].record : &(struct record){0};
    put_encoded(agent, &(struct record){.id = id,
                                        .boot = last->boot,
                                        .generation = last->generation,
                                        .version = UINT64_MAX,
                                        .left = true,
                                        .twin = ""});
    agent->host.changed(agent->host.context, NULL, true);
    return 0;
}
