/* The listener, the heartbeat, and the keys. */
#include <string.h>

#include "daemon/net/links.h"

enum { MOST_HANDSHAKES = 64 };

struct link *mesh_link_to(const struct mesh *mesh, const char *id)
{
    struct link *link = NULL;
    LIST_FOREACH(link, &mesh->links, entry)
        if (link->is_up && strcmp(link->id, id) == 0)
            break;
    return link;
}

/* The oldest unfinished handshake makes room, so that idle connections cannot keep a real peer out. */
static void on_connection(uv_stream_t *listener, int status)
{
    struct mesh *mesh = listener->data;
    struct link *link = NULL, *oldest = NULL;
    size_t up = 0, pending = 0;
    if (status < 0)
        return;
    LIST_FOREACH(link, &mesh->links, entry) {
        up += link->is_up;
        if (link->is_up || link->peer != NULL || link->channel.closing)
            continue;
        pending++;
        oldest = oldest == NULL || link->channel.bytes_in == 0 || oldest->channel.bytes_in > 0 ? link : oldest;
    }
    if (pending >= MOST_HANDSHAKES)
        channel_close(&oldest->channel, ERR_BUSY, "too many handshakes are open");
    link = link_new(mesh, NULL, NULL);
    channel_accept(&link->channel, listener);
    struct sockaddr_storage place = {0};
    uv_tcp_getpeername(&link->channel.tcp, (struct sockaddr *)&place, &(int){sizeof place});
    address_format(&place, link->address);
    if (up >= mesh->config->limits.connections) {
        link->channel.bytes_in++;
        channel_close(&link->channel, ERR_LIMIT, "there are %zu links already; raise --max-connections", up);
    }
}

static void on_heartbeat(uv_timer_t *timer)
{
    struct link *link = NULL;
    LIST_FOREACH(link, &((struct mesh *)timer->data)->links, entry)
        link_tick(link);
}

int mesh_start(struct mesh *mesh, uv_loop_t *loop, const struct config *config, struct agent *agent,
               struct secrets keys, struct error *err)
{
    *mesh =
        (struct mesh){.loop = loop, .config = config, .agent = agent, .keys = keys, .random = secret_random()};
    uv_tcp_init(loop, &mesh->listener);
    uv_timer_init(loop, &mesh->heartbeat);
    uv_timer_init(loop, &mesh->redial);
    mesh->listener.data = mesh->heartbeat.data = mesh->redial.data = mesh;
    int fd = address_listen(&config->listen, "--listen", err);
    if (fd < 0)
        return -1;
    int status = uv_tcp_open(&mesh->listener, fd);
    if (status != 0 || (status = uv_listen((uv_stream_t *)&mesh->listener, SOMAXCONN, on_connection)) != 0)
        return error_set(err, ERR_SYSTEM, "cannot listen on %s: %s; choose another --listen",
                         config->listen.text, uv_strerror(status));
    uint64_t tick_ms = (uint64_t)(250 * config->peer_timeout_s);
    uv_timer_start(&mesh->heartbeat, on_heartbeat, tick_ms, tick_ms);
    return 0;
}

void mesh_close(struct mesh *mesh)
{
    struct link *link = NULL;
    mesh->closing = true;
    LIST_FOREACH(link, &mesh->links, entry)
        channel_close(&link->channel, ERR_NONE, "the agent is stopping");
    for (struct peer *peer = LIST_FIRST(&mesh->peers), *next = NULL; peer != NULL; peer = next) {
        next = LIST_NEXT(peer, entry);
        mesh_remove_peer(mesh, peer);
    }
    uv_close((uv_handle_t *)&mesh->listener, NULL);
    uv_close((uv_handle_t *)&mesh->heartbeat, NULL);
    uv_close((uv_handle_t *)&mesh->redial, NULL);
    secrets_free(&mesh->keys);
}

void mesh_flush(struct mesh *mesh)
{
    struct link *link = NULL;
    LIST_FOREACH(link, &mesh->links, entry)
        channel_flush(&link->channel);
}

void mesh_set_keys(struct mesh *mesh, struct secrets keys)
{
    char first[KEY_NAME_BYTES];
    struct link *link = NULL;
    secrets_free(&mesh->keys);
    mesh->keys = keys;
    tls_key_name(keys.entries[0].text, first);
    LIST_FOREACH(link, &mesh->links, entry) {
        const char *name = tls_key_in_use(link->channel.tls);
        if (name[0] != '\0' && tls_find_key(&keys, name) == NULL) {
            channel_close(&link->channel, ERR_UNAUTHORIZED, "its cluster key was removed");
        } else if (link->is_up && link->peer != NULL && strcmp(name, first) != 0) {
            link->peer->renews = true;
            link->peer->key_turn = 0;
        }
    }
    peers_dial(mesh, false);
}
