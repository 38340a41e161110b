/* The newest record of every agent ever heard of, and the graph that the records describe. Agents that hold
 * the same records derive the same graph and the same spanning tree. */
#pragma once

#include "proto/record.h"

struct edge_end {
    int member;
    double weight; /* that the near end states for it */
    bool live;     /* both ends say that it is up */
};

struct member {
    struct record *record;
    uint64_t hash; /* of the id */
    void *source;  /* the link that the record came by */
    bool unsent;

    /* Set by roster_derive(). */
    struct edge_end *edges; /* that either end lists, live or not */
    int n_edges, degree;    /* the latter counts live ones */
    int rank;               /* among those in reach, by id; -1 if out of reach */
    int parent;             /* in the spanning tree; -1 at the root */
};

struct roster {
    struct member *members; /* by id; those that left stay, to hold off their old records */
    int count;
    bool stale; /* the graph has to be derived again */

    /* Set by roster_derive(). */
    int self, root, in_reach;
    int *by_hash; /* a table of members' places, each plus one, with `hash_mask` + 1 slots */
    size_t hash_mask;
    int *order;      /* those in reach, parents first */
    bool one_sided;  /* a link in reach is up at one end only */
    bool incomplete; /* a record names a member whose own record has not arrived */
    struct arena arena;
};

/* -1 if unknown. */
int roster_find(const struct roster *roster, const char *id);

/* Takes over the record, in place of any of that id. */
struct member *roster_put(struct roster *roster, struct record *record);

void roster_derive(struct roster *roster, const char *self);
void roster_free(struct roster *roster);

#define EACH_MEMBER(roster, member)                                       \
    EACH(const struct member, member, (roster)->members, (roster)->count) \
        if (!(member)->record->left)
#define EACH_EDGE(member, edge) EACH(const struct edge_end, edge, (member)->edges, (member)->n_edges)
