/* TLS 1.3 with forward secrecy, between buffers. The ends prove a pre-shared cluster key, or each its own
 * identity as a raw public key (RFC 7250). */
#pragma once

#include "daemon/net/keyring.h"

struct tls;

/* With cluster keys, one that dials uses the key at `turn`, and one that accepts takes any. Borrows the
 * keyring. All that is to be sent is appended to `wire`. NULL if the library fails. */
struct tls *tls_new(const struct keyring *keyring, bool dials, unsigned turn, struct buffer *wire);
void tls_free(struct tls *tls);

/* Takes bytes from the peer, none to start a handshake, and appends what they decrypt to. */
int tls_receive(struct tls *tls, const char *bytes, size_t length, struct buffer *plain, struct error *err);

bool tls_is_ready(const struct tls *tls);
const char *tls_key_in_use(const struct tls *tls); /* the cluster key's name, or "" */

/* The identities that the two ends have proved. */
const struct public_key *tls_own_key(const struct tls *tls);
const struct public_key *tls_peer_key(const struct tls *tls);
int tls_send(struct tls *tls, const char *bytes, size_t length);
