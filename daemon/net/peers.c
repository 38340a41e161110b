#include "daemon/net/peers.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/host/log.h"
#include "proto/hash.h"
#include "proto/secret.h"
#include "proto/text.h"

enum { FIRST_BACKOFF_MS = 10, BRIEF_BACKOFF_MS = 100, MOST_BACKOFF_MS = 1000 };

static void back_off(struct peer *peer)
{
    struct peers *peers = peer->peers;
    peer->due_ms = uv_now(peers->redial.loop) + peer->backoff_ms / 2 +
                   random_next(&peers->random) % (peer->backoff_ms / 2 + 1);
    peer->backoff_ms =
        2 * peer->backoff_ms < MOST_BACKOFF_MS ? 2 * peer->backoff_ms + FIRST_BACKOFF_MS : MOST_BACKOFF_MS;
}

/* A name is this agent's if all its addresses are. One of this machine's in the other family counts as such,
 * since an agent listens in one. */
static bool names_self(const struct peer *peer)
{
    const struct place *own = NULL;
    EACH(const struct place, place, peer->places, peer->n_places)
        own = place->is_own ? place : own;
    EACH(const struct place, place, peer->places, peer->n_places)
        if (own == NULL || !(place->is_own || (place->address.ss_family != own->address.ss_family &&
                                               address_is_local(&place->address))))
            return false;
    return own != NULL;
}

/* `id` is NULL where nobody else answered. */
static void learn(struct peer *peer, bool reached_self, const char *id)
{
    bool was_self = peer->is_self;
    if (peer->dialled < peer->n_places)
        peer->places[peer->dialled].is_own = reached_self;
    peer->is_self = names_self(peer);
    id = peer->is_self ? "" : id;
    bool is_new = id != NULL && strcmp(peer->id, id) != 0;
    if (is_new)
        text_copy(peer->id, sizeof peer->id, id);
    if (is_new || peer->is_self != was_self)
        peer->peers->owner.changed(peer->peers->owner.context, peer);
}

void peer_reached(struct peer *peer, const char *id, uint64_t boot)
{
    if (peer->spec.id[0] != '\0' && strcmp(peer->spec.id, id) != 0 && strcmp(peer->id, id) != 0)
        log_line(LOG_WARNING, "the peer at %s is %s, and not %s as stated; correct its address or its id",
                 peer->spec.address.text, id, peer->spec.id);
    peer->boot = boot;
    learn(peer, false, id);
}

void peer_reached_self(struct peer *peer)
{
    peer->attempts++;
    learn(peer, true, NULL);
}

/* Each new kind of failure is logged once. */
void peer_failed(struct peer *peer, const struct error *why)
{
    learn(peer, false, NULL);
    if (!peer->is_self && strncmp(peer->error, why->message, sizeof peer->error - 1) != 0)
        log_line(why->code != ERR_SYSTEM ? LOG_WARNING : LOG_INFO,
                 "cannot link to %s, and will keep trying: %s", peer->spec.address.text, why->message);
    text_copy(peer->error, sizeof peer->error, why->message);
    peer->key_turn += why->code == ERR_UNAUTHORIZED; /* it may know only an older key */
    peer->attempts++;
    back_off(peer);
}

void peer_ended(struct peer *peer, bool lasted)
{
    if (!peer->is_self)
        peer->backoff_ms = lasted                                ? 0
                           : peer->backoff_ms > BRIEF_BACKOFF_MS ? BRIEF_BACKOFF_MS
                                                                 : peer->backoff_ms;
    peer->key_turn = 0;
    back_off(peer);
}

static int compare_places(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct sockaddr_storage));
}

/* Failures take the addresses of a name in turn, in an order that does not change with the name server's. */
static void connect_to(struct peer *peer, const struct addrinfo *all)
{
    struct place *places = NULL;
    size_t count = 0;
    for (; all != NULL; all = all->ai_next) {
        struct place *place = APPEND(struct place, places, count);
        memcpy(&place->address, all->ai_addr, all->ai_addrlen);
        EACH(const struct place, old, peer->places, peer->n_places)
            place->is_own |= old->is_own && compare_places(old, place) == 0;
    }
    if (count == 0)
        return;
    qsort(places, count, sizeof *places, compare_places);
    free(peer->places);
    peer->places = places;
    peer->n_places = count;
    peer->dialled = peer->attempts % count;
    peer->peers->owner.connect(peer->peers->owner.context, peer,
                               (struct sockaddr *)&places[peer->dialled].address);
}

static void on_looked_up(void *context, const struct addrinfo *all, const char *why)
{
    struct peer *peer = context;
    struct error err;
    peer->lookup = NULL;
    peer->dialled = SIZE_MAX;
    error_format(&err, ERR_SYSTEM, "%s", why);
    if (all != NULL)
        connect_to(peer, all);
    else
        peer_failed(peer, &err);
    peers_dial(peer->peers, false);
}

static void dial(struct peer *peer)
{
    const struct address *address = &peer->spec.address;
    struct addrinfo *all = NULL;
    if (getaddrinfo(address->host, address->port,
                    &(struct addrinfo){.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM}, &all) != 0) {
        peer->lookup = lookup_start(peer->peers->redial.loop, address, on_looked_up, peer);
        return;
    }
    connect_to(peer, all);
    freeaddrinfo(all);
}

static void on_redial(uv_timer_t *timer)
{
    peers_dial(timer->data, false);
}

void peers_dial(struct peers *peers, bool now)
{
    uint64_t time = uv_now(peers->redial.loop), next = UINT64_MAX;
    struct peer *peer = NULL;
    LIST_FOREACH(peer, &peers->list, entry) {
        if (peer->lookup != NULL || !peers->owner.wants_link(peers->owner.context, peer))
            continue;
        if (peer->due_ms <= time || (now && peer->id[0] == '\0' && !peer->is_self))
            dial(peer);
        else if (peer->due_ms < next)
            next = peer->due_ms;
    }
    if (next != UINT64_MAX)
        uv_timer_start(&peers->redial, on_redial, next - time, 0);
}

struct peer *peers_find(const struct peers *peers, const char *name)
{
    struct peer *peer = NULL, *found = NULL;
    LIST_FOREACH(peer, &peers->list, entry) {
        if (strcmp(peer->spec.address.text, name) == 0)
            return peer;
        found = strcmp(peer->id, name) == 0 ? peer : found;
    }
    return found;
}

struct peer *peers_set(struct peers *peers, const struct peer_spec *spec)
{
    struct peer *peer = peers_find(peers, spec->address.text);
    if (peer == NULL) {
        peer = NEW(struct peer, 1);
        peer->peers = peers;
        peer->places = NEW(struct place, 0);
        LIST_INSERT_HEAD(&peers->list, peer, entry);
    }
    peer->spec = *spec;
    if (spec->id[0] != '\0' && peer->boot == 0)
        text_copy(peer->id, sizeof peer->id, spec->id);
    uv_timer_start(&peers->redial, on_redial, 0, 0);
    return peer;
}

void peers_remove(struct peer *peer)
{
    LIST_REMOVE(peer, entry);
    if (peer->lookup != NULL)
        lookup_abandon(peer->lookup);
    free(peer->places);
    free(peer);
}

void peers_init(struct peers *peers, uv_loop_t *loop, const struct peers_owner *owner)
{
    *peers = (struct peers){.owner = *owner, .random = secret_random()};
    uv_timer_init(loop, &peers->redial);
    peers->redial.data = peers;
}

void peers_close(struct peers *peers)
{
    for (struct peer *peer = LIST_FIRST(&peers->list), *next = NULL; peer != NULL; peer = next) {
        next = LIST_NEXT(peer, entry);
        peers_remove(peer);
    }
    uv_close((uv_handle_t *)&peers->redial, NULL);
}
