/* The neighbours that an agent dials: for ever, with backoff and a fresh lookup each time. */
#pragma once

#include <sys/queue.h>

#include "daemon/net/lookup.h"

/* One of the addresses that a peer's name stands for. */
struct place {
    struct sockaddr_storage address;
    bool is_own; /* the last dial there reached this very agent */
};

struct peer {
    struct peers *peers;
    struct peer_spec spec;
    bool from_config;
    char id[NAME_BYTES]; /* as stated, or as last heard; else "" */
    uint64_t boot;       /* of the agent that last answered here; 0 until one has in this start */
    bool is_self;
    char error[300];

    struct link *link; /* of the last dial, while it is open */
    struct lookup *lookup;
    struct place *places;
    size_t n_places, dialled;
    uint64_t due_ms, backoff_ms;
    unsigned attempts, key_turn;
    bool renews; /* its link should be replaced by one with the present keys */
    enum { INTRODUCTION_NONE, INTRODUCTION_DUE, INTRODUCTION_MADE } introduction; /* to an agent of version 1 */
    LIST_ENTRY(peer) entry;
};

struct peers_owner {
    void *context;
    bool (*wants_link)(void *context, const struct peer *peer);
    void (*connect)(void *context, struct peer *peer, const struct sockaddr *place);
    void (*changed)(void *context, const struct peer *peer); /* its id, or whether it is this agent */
};

struct peers {
    struct peers_owner owner;
    LIST_HEAD(, peer) list;
    uv_timer_t redial;
    uint64_t random;
};

void peers_init(struct peers *peers, uv_loop_t *loop, const struct peers_owner *owner);

/* The memory is in use until the loop has run. */
void peers_close(struct peers *peers);

/* By address, else by id; or NULL. */
struct peer *peers_find(const struct peers *peers, const char *name);

/* Adds a peer, or changes the one at that address. */
struct peer *peers_set(struct peers *peers, const struct peer_spec *spec);

/* No link may refer to it any more. */
void peers_remove(struct peer *peer);

/* Dials what is due; with `now`, also the unknown that are only waiting out their backoff. */
void peers_dial(struct peers *peers, bool now);

/* How a dial went: another agent answered, or this one did. */
void peer_reached(struct peer *peer, const char *id, uint64_t boot);
void peer_reached_self(struct peer *peer);

/* And how its link ended. `lasted` says that it was up for more than a moment. */
void peer_failed(struct peer *peer, const struct error *why);
void peer_ended(struct peer *peer, bool lasted);
