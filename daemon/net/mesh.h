/* An agent's links: it accepts them, dials its peers for ever, and keeps at most one to each id. */
#pragma once

#include <sys/queue.h>

#include "daemon/host/config.h"
#include "daemon/net/channel.h"

struct link {
    struct channel channel;
    struct mesh *mesh;
    struct peer *peer; /* that it was dialled for, or NULL */
    char address[ADDRESS_BYTES], id[NAME_BYTES];
    uint64_t boot;
    bool is_up, renews, needless;
    int age_ticks;
    double round_trip_ms;
    LIST_ENTRY(link) entry;
};

/* A neighbour to dial. */
struct peer {
    struct mesh *mesh;
    struct peer_spec spec;
    char id[NAME_BYTES]; /* "" until it has answered */
    bool from_config;
    struct link *link; /* of the last dial, while it is open */
    struct lookup *lookup;
    uint64_t due_ms, backoff_ms;
    unsigned attempts, key_turn;
    bool renews; /* its link should move to the new first key */
    char error[200];
    LIST_ENTRY(peer) entry;
};

struct mesh {
    uv_loop_t *loop;
    const struct config *config;
    struct agent *agent;
    struct secrets keys;
    LIST_HEAD(, link) links;
    LIST_HEAD(, peer) peers;
    uint64_t bytes_in, bytes_out; /* of links that have closed */
    uint64_t links_opened, links_lost, refusals;
    void *context;
    void (*learnt)(void *context, const struct peer *peer); /* its id */

    uv_tcp_t listener;
    uv_timer_t heartbeat, redial;
    uint64_t ticks, random, complained_ms, rival_boot, rival_ms;
    bool closing;
};

/* Takes over the keys, of which there may be none. Call mesh_close() also after a failure. */
int mesh_start(struct mesh *mesh, uv_loop_t *loop, const struct config *config, struct agent *agent,
               struct secrets keys, struct error *err);

/* The memory is in use until the loop has run. */
void mesh_close(struct mesh *mesh);

/* Writes what has gathered, once for each link. */
void mesh_flush(struct mesh *mesh);

/* Takes over the keys. Links move to the first without a break; those on a key that is gone are closed. */
void mesh_set_keys(struct mesh *mesh, struct secrets keys);

/* The one that is up, or NULL. */
struct link *mesh_link_to(const struct mesh *mesh, const char *id);

/* By address, else by id; or NULL. */
struct peer *mesh_find_peer(const struct mesh *mesh, const char *name);

/* Adds a peer, or changes the weight of the one at that address. */
struct peer *mesh_set_peer(struct mesh *mesh, const struct peer_spec *spec);
void mesh_remove_peer(struct mesh *mesh, struct peer *peer);

/* Tells the agent of the peers as they now are. */
void mesh_publish_peers(struct mesh *mesh);
