/* One link's life. Both ends say HELLO. The one with the larger id then offers ACCEPT, and the other answers
 * ACCEPT or REFUSE, so that of two connections between the same agents both keep the same one. */
#include <stdlib.h>
#include <string.h>

#include "daemon/net/links.h"
#include "proto/text.h"

enum { SILENT_TICKS = 4, MEASURE_EVERY_TICKS = 5, COMPLAIN_EVERY_MS = 2000 };

static void send_frame(struct link *link, enum frame_type type, struct buffer *payload)
{
    struct buffer frame = {0};
    size_t begin = frame_begin(&frame, type);
    buffer_add(&frame, payload->data, payload->length);
    frame_end(&frame, begin);
    channel_send(&link->channel, frame.data, frame.length);
    buffer_free(&frame);
    buffer_free(payload);
}

static void send_stamp(struct link *link, enum frame_type type, uint64_t stamp)
{
    struct buffer payload = {0};
    wire_put_u64(&payload, stamp);
    send_frame(link, type, &payload);
}

/* Without a reason, the link is merely not needed. */
static void refuse(struct link *link, const char *reason)
{
    struct buffer payload = {0};
    wire_put_text(&payload, reason);
    send_frame(link, FRAME_REFUSE, &payload);
    link->needless = reason[0] == '\0';
    channel_close(&link->channel, ERR_REFUSED, "%s", reason);
}

static void on_ready(struct channel *channel)
{
    struct link *link = (struct link *)channel;
    struct buffer hello = {0};
    wire_put_u32(&hello, WIRE_MAGIC);
    wire_put_u32(&hello, WIRE_VERSION); /* the oldest that this agent speaks */
    wire_put_u32(&hello, WIRE_VERSION); /* and the newest */
    wire_put_text(&hello, link->mesh->config->id);
    wire_put_u64(&hello, agent_boot(link->mesh->agent));
    wire_put_u8(&hello, link->renews);
    send_frame(link, FRAME_HELLO, &hello);
}

static bool decides(const struct link *link)
{
    return strcmp(link->mesh->config->id, link->id) < 0;
}

static bool is_lively(const struct link *link)
{
    return link != NULL && !link->channel.closing && link->channel.silent_ticks < 2;
}

/* Another start under the same id has either replaced the first, which will fall silent, or is its twin. */
static bool is_rival(struct link *link)
{
    struct mesh *mesh = link->mesh;
    const struct link *old = mesh_link_to(mesh, link->id);
    uint64_t now = uv_now(mesh->loop), patience = (uint64_t)(750 * mesh->config->peer_timeout_s);
    if (!is_lively(old) || old->boot == link->boot)
        return false;
    mesh->rival_ms = mesh->rival_boot == link->boot ? mesh->rival_ms : now;
    mesh->rival_boot = link->boot;
    if (now > mesh->rival_ms + patience)
        agent_report_twin(mesh->agent, link->id);
    return true;
}

static void on_hello(struct link *link, struct reader *in)
{
    struct mesh *mesh = link->mesh;
    uint32_t magic = wire_get_u32(in), oldest = wire_get_u32(in), newest = wire_get_u32(in);
    if (magic == WIRE_MAGIC && (oldest > WIRE_VERSION || newest < WIRE_VERSION)) {
        refuse(link, "the two agents have no version of the peer protocol in common; upgrade the older");
        return;
    }
    const char *id = wire_get_name(in);
    link->boot = wire_get_u64(in);
    link->renews |= wire_get_u8(in, 1) != 0;
    if (magic != WIRE_MAGIC || in->bad) {
        channel_close(&link->channel, ERR_INVALID,
                      "it does not speak the peer protocol; check that the address is an agent's --listen");
        return;
    }
    text_copy(link->id, sizeof link->id, id);
    bool own_id = strcmp(id, mesh->config->id) == 0, itself = own_id && link->boot == agent_boot(mesh->agent);
    if (link->peer != NULL && (itself || !own_id))
        peer_identified(link->peer, id);
    if (own_id && !itself)
        agent_report_twin(mesh->agent, id);
    if (own_id || is_rival(link))
        refuse(link, itself ? "" : "another live agent has the same id; give each its own --id");
    else if (!decides(link))
        send_frame(link, FRAME_ACCEPT, &(struct buffer){0});
}

static void take_down(struct link *link)
{
    link->is_up = false;
    agent_link_down(link->mesh->agent, link);
}

static void on_accept(struct link *link)
{
    struct mesh *mesh = link->mesh;
    struct link *old = mesh_link_to(mesh, link->id);
    if (decides(link) && is_lively(old) && !link->renews) {
        refuse(link, "");
        return;
    }
    if (decides(link))
        send_frame(link, FRAME_ACCEPT, &(struct buffer){0});
    if (old != NULL) { /* the deciding end leaves it open, so that the other is never without a link */
        take_down(old);
        old->needless = true;
        old->age_ticks = 0;
        if (!decides(link))
            channel_close(&old->channel, ERR_NONE, "it was replaced");
    }
    size_t most = mesh->config->limits.factor_bytes;
    link->channel.most_frame_bytes = most < (size_t)64 << 20 ? (size_t)64 << 20 : most;
    link->is_up = true;
    mesh->links_opened++;
    agent_link_up(mesh->agent, link, link->id);
    send_stamp(link, FRAME_PING, uv_hrtime());
    log_line(old != NULL ? LOG_DEBUG : LOG_INFO, "the link to %s (%s) is up", link->id, link->address);
    if (link->peer != NULL) {
        link->peer->error[0] = '\0';
        link->peer->renews = false;
    } else {
        peers_dial(mesh, true); /* it may be one of them */
    }
}

static void on_frame(struct channel *channel, enum frame_type type, struct reader *in)
{
    struct link *link = (struct link *)channel;
    if (link->needless)
        return;
    if (link->is_up && type == FRAME_PING) {
        uint64_t stamp = wire_get_u64(in);
        if (stamp != 0)
            send_stamp(link, FRAME_PONG, stamp);
    } else if (link->is_up && type == FRAME_PONG) {
        link->round_trip_ms = 1e-6 * (double)(uv_hrtime() - wire_get_u64(in));
    } else if (link->is_up) {
        agent_receive(link->mesh->agent, link, type, in->at, in->left);
    } else if (type == FRAME_REFUSE) {
        const char *reason = wire_get_text(in);
        link->needless = reason[0] == '\0';
        channel_close(channel, ERR_REFUSED, "%s", reason);
    } else if (type == (link->id[0] == '\0' ? FRAME_HELLO : FRAME_ACCEPT)) {
        type == FRAME_HELLO ? on_hello(link, in) : on_accept(link);
    } else {
        channel_close(channel, ERR_INVALID,
                      "it does not speak the peer protocol; check that the address is an agent's --listen");
    }
}

static void on_closed(struct channel *channel)
{
    struct link *link = (struct link *)channel;
    struct mesh *mesh = link->mesh;
    bool failed = !link->is_up && !link->needless && channel->why.code != ERR_NONE;
    LIST_REMOVE(link, entry);
    mesh->bytes_in += channel->bytes_in;
    mesh->bytes_out += channel->bytes_out;
    mesh->refusals += failed && channel->bytes_in > 0;
    if (link->is_up && !mesh->closing)
        log_line(LOG_WARNING, "the link to %s (%s) is down: %s", link->id, link->address, channel->why.message);
    if (failed && link->peer == NULL && channel->bytes_in > 0 &&
        (mesh->complained_ms == 0 || uv_now(mesh->loop) >= mesh->complained_ms + COMPLAIN_EVERY_MS)) {
        mesh->complained_ms = uv_now(mesh->loop);
        log_line(LOG_WARNING, "a link from %s failed: %s", link->address, channel->why.message);
    }
    if (link->peer != NULL)
        peer_link_closed(link->peer, link);
    if (link->is_up && !mesh->closing) {
        mesh->links_lost++;
        take_down(link);
    }
    free(link);
    peers_dial(mesh, false);
}

struct link *link_new(struct mesh *mesh, struct peer *peer, const char *key)
{
    static const struct channel_events events = {on_ready, on_frame, on_closed};
    struct link *link = NEW(struct link, 1);
    channel_init(&link->channel, mesh->loop, &events, &mesh->keys, key);
    link->mesh = mesh;
    link->peer = peer;
    link->renews = peer != NULL && peer->renews;
    LIST_INSERT_HEAD(&mesh->links, link, entry);
    if (mesh->keys.count > 0 && link->channel.tls == NULL)
        abort(); /* out of memory; never go on in the clear */
    return link;
}

/* Ticks are counted rather than time, so that an agent which was itself held up blames nobody. */
void link_tick(struct link *link)
{
    link->age_ticks++;
    if (!link->is_up && link->age_ticks > SILENT_TICKS)
        channel_close(&link->channel, ERR_SYSTEM,
                      link->channel.connected ? "the handshake timed out" : "it does not answer");
    else if (link->is_up && ++link->channel.silent_ticks >= SILENT_TICKS)
        channel_close(&link->channel, ERR_SYSTEM, "it has been silent for %g s",
                      link->mesh->config->peer_timeout_s);
    else if (link->is_up)
        send_stamp(link, FRAME_PING, link->age_ticks % MEASURE_EVERY_TICKS == 0 ? uv_hrtime() : 0);
    channel_relax(&link->channel);
}
