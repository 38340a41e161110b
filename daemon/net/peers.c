/* Dials the configured peers for ever, with backoff and a fresh lookup each time. */
#include <stdlib.h>
#include <string.h>

#include "daemon/net/links.h"
#include "proto/hash.h"
#include "proto/text.h"

enum { FIRST_BACKOFF_MS = 10, MOST_BACKOFF_MS = 1000 };

struct lookup {
    uv_getaddrinfo_t request;
    struct peer *peer; /* NULL once that is gone */
};

static void back_off(struct peer *peer)
{
    struct mesh *mesh = peer->mesh;
    peer->due_ms =
        uv_now(mesh->loop) + peer->backoff_ms / 2 + random_next(&mesh->random) % (peer->backoff_ms / 2 + 1);
    peer->backoff_ms =
        2 * peer->backoff_ms < MOST_BACKOFF_MS ? 2 * peer->backoff_ms + FIRST_BACKOFF_MS : MOST_BACKOFF_MS;
}

/* Each new kind of failure is logged once. */
static void note_failure(struct peer *peer, const char *why, bool serious)
{
    if (strncmp(peer->error, why, sizeof peer->error - 1) != 0)
        log_line(serious ? LOG_WARNING : LOG_INFO, "cannot link to %s, and will keep trying: %s",
                 peer->spec.address.text, why);
    text_copy(peer->error, sizeof peer->error, why);
    peer->attempts++;
}

void peer_link_closed(struct peer *peer, const struct link *link)
{
    const struct error *why = &link->channel.why;
    if (peer->link == link)
        peer->link = NULL;
    if (link->is_up || link->needless) {
        peer->backoff_ms = link->age_ticks > 0 ? 0 : peer->backoff_ms > 100 ? 100 : peer->backoff_ms;
        peer->key_turn = 0;
    } else if (why->code != ERR_NONE) {
        peer->key_turn += why->code == ERR_UNAUTHORIZED; /* it may know only an older key */
        note_failure(peer, why->message, why->code != ERR_SYSTEM);
    }
    back_off(peer);
}

/* Failures take the addresses of a name in turn. */
static void connect_to(struct peer *peer, const struct addrinfo *all)
{
    struct mesh *mesh = peer->mesh;
    const struct addrinfo *chosen = all;
    for (unsigned turn = peer->attempts % 60; turn > 0; turn--)
        chosen = chosen->ai_next != NULL ? chosen->ai_next : all;
    peer->link = link_new(
        mesh, peer, mesh->keys.count > 0 ? mesh->keys.entries[peer->key_turn % mesh->keys.count].text : NULL);
    text_copy(peer->link->address, sizeof peer->link->address, peer->spec.address.text);
    channel_dial(&peer->link->channel, chosen->ai_addr);
}

static void on_looked_up(uv_getaddrinfo_t *request, int status, struct addrinfo *all)
{
    struct peer *peer = ((struct lookup *)request)->peer;
    free(request);
    if (peer != NULL) {
        peer->lookup = NULL;
        if (status == 0) {
            connect_to(peer, all);
        } else {
            note_failure(peer, "its name is not found", false);
            back_off(peer);
        }
        peers_dial(peer->mesh, false);
    }
    uv_freeaddrinfo(all);
}

static void dial(struct peer *peer)
{
    const struct address *address = &peer->spec.address;
    struct addrinfo *all = NULL;
    if (getaddrinfo(address->host, address->port,
                    &(struct addrinfo){.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM}, &all) == 0) {
        connect_to(peer, all);
        freeaddrinfo(all);
        return;
    }
    peer->lookup = NEW(struct lookup, 1);
    peer->lookup->peer = peer;
    int status = uv_getaddrinfo(peer->mesh->loop, &peer->lookup->request, on_looked_up, address->host,
                                address->port, &(struct addrinfo){.ai_socktype = SOCK_STREAM});
    if (status != 0)
        on_looked_up(&peer->lookup->request, status, NULL);
}

static bool wants_link(const struct peer *peer)
{
    const struct mesh *mesh = peer->mesh;
    if (peer->lookup != NULL || (peer->link != NULL && !(peer->link->is_up && peer->renews)))
        return false;
    return strcmp(peer->id, mesh->config->id) != 0 &&
           (peer->renews || peer->id[0] == '\0' || mesh_link_to(mesh, peer->id) == NULL);
}

static void on_redial(uv_timer_t *timer)
{
    peers_dial(timer->data, false);
}

void peers_dial(struct mesh *mesh, bool now)
{
    uint64_t time = uv_now(mesh->loop), next = UINT64_MAX;
    struct peer *peer = NULL;
    if (mesh->closing)
        return;
    LIST_FOREACH(peer, &mesh->peers, entry) {
        if (wants_link(peer) && (peer->due_ms <= time || (now && peer->id[0] == '\0')))
            dial(peer);
        else if (wants_link(peer) && peer->due_ms < next)
            next = peer->due_ms;
    }
    if (next != UINT64_MAX)
        uv_timer_start(&mesh->redial, on_redial, next - time, 0);
}

void peer_identified(struct peer *peer, const char *id)
{
    struct mesh *mesh = peer->mesh;
    if (strcmp(peer->id, id) == 0)
        return;
    text_copy(peer->id, sizeof peer->id, id);
    mesh_publish_peers(mesh);
    mesh->learnt(mesh->context, peer);
}

void mesh_publish_peers(struct mesh *mesh)
{
    struct agent_peer *list = NULL;
    const struct peer *peer = NULL;
    size_t count = 0;
    LIST_FOREACH(peer, &mesh->peers, entry)
        *APPEND(struct agent_peer, list, count) =
            (struct agent_peer){peer->spec.address.text, peer->id, peer->spec.weight};
    agent_set_peers(mesh->agent, list, count);
    free(list);
    uv_timer_start(&mesh->redial, on_redial, 0, 0);
}

struct peer *mesh_find_peer(const struct mesh *mesh, const char *name)
{
    struct peer *peer = NULL, *found = NULL;
    LIST_FOREACH(peer, &mesh->peers, entry) {
        if (strcmp(peer->spec.address.text, name) == 0)
            return peer;
        found = strcmp(peer->id, name) == 0 ? peer : found;
    }
    return found;
}

struct peer *mesh_set_peer(struct mesh *mesh, const struct peer_spec *spec)
{
    struct peer *peer = mesh_find_peer(mesh, spec->address.text);
    if (peer == NULL) {
        peer = NEW(struct peer, 1);
        peer->mesh = mesh;
        LIST_INSERT_HEAD(&mesh->peers, peer, entry);
    }
    peer->spec = *spec;
    return peer;
}

void mesh_remove_peer(struct mesh *mesh, struct peer *peer)
{
    struct link *link = NULL;
    LIST_REMOVE(peer, entry);
    LIST_FOREACH(link, &mesh->links, entry)
        if (link->peer == peer) {
            link->peer = NULL;
            channel_close(&link->channel, ERR_NONE, "the peer was removed");
        }
    if (peer->lookup != NULL) {
        peer->lookup->peer = NULL;
        uv_cancel((uv_req_t *)&peer->lookup->request);
    }
    free(peer);
}
