/* What the files of the mesh share. */
#pragma once

#include "daemon/net/mesh.h"

/* link.c. `key` is the one to dial with. NULL if TLS cannot start. */
struct link *link_new(struct mesh *mesh, struct peer *peer, const char *key);
void link_tick(struct link *link);

/* peers.c */
void peer_identified(struct peer *peer, const char *id);
void peer_link_closed(struct peer *peer, const struct link *link);

/* Dials what is due; with `now`, also what is only waiting out its backoff. */
void peers_dial(struct mesh *mesh, bool now);
