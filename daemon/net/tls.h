/* TLS 1.3 with a pre-shared cluster key and forward secrecy, between buffers. */
#pragma once

#include "proto/secret.h"

/* A key goes by a hash of itself, which tells an eavesdropper nothing. */
enum { KEY_NAME_BYTES = 17 };
void tls_key_name(const char *key, char name[KEY_NAME_BYTES]);

/* NULL if no key has that name. */
const char *tls_find_key(const struct secrets *keys, const char *name);

struct tls;

/* Dials with `key`, or if that is NULL accepts any of `keys`, which it borrows. All that is to be sent is
 * appended to `wire`. NULL if the library fails. */
struct tls *tls_new(const struct secrets *keys, const char *key, struct buffer *wire);
void tls_free(struct tls *tls);

/* Takes bytes from the peer, none to start a handshake, and appends what they decrypt to. */
int tls_receive(struct tls *tls, const char *bytes, size_t length, struct buffer *plain, struct error *err);

bool tls_is_ready(const struct tls *tls);
const char *tls_key_in_use(const struct tls *tls); /* its name */
int tls_send(struct tls *tls, const char *bytes, size_t length);
