/* Agents that flood their records among themselves. */
#pragma once

#include "daemon/agent/context.h"
#include "daemon/agent/roster.h"

/* All zero is the whole cluster, with no record yet. */
struct group {
    struct roster roster;
    uint64_t version; /* of this agent's record */
    uint64_t greeted; /* neighbours up to this serial have been sent all records */
};

void group_free(struct group *group);

/* Makes this agent's record from a draft, whose id and life it sets. */
void group_publish(struct group *group, struct context *context, struct record *draft);

/* Whether a record would replace what is held. Needs only what record_peek() reads. */
bool group_is_news(const struct group *group, const struct record *head);

/* Takes over another agent's record. `source` is the link that it came by, or NULL. */
void group_put(struct group *group, struct context *context, struct record *record, void *source);

/* Asks the neighbours for all records, and answers such a request. */
void group_ask_again(const struct group *group, struct context *context);
void group_send_all(const struct group *group, struct context *context, const struct neighbour *to);

/* Sends each neighbour the records that it lacks, and derives the graph. */
void group_flood(struct group *group, struct context *context);
