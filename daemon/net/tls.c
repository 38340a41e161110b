#include "daemon/net/tls.h"

#include <errno.h>
#include <gnutls/crypto.h>
#include <gnutls/gnutls.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/memory.h"
#include "proto/wire.h"

enum { RECORD_BYTES = 16384 };
static const char priorities[] =
    "NONE:+VERS-TLS1.3:+AEAD:+ECDHE-PSK:+GROUP-X25519:+SIGN-ALL:+AES-128-GCM:+CHACHA20-POLY1305";

struct tls {
    gnutls_session_t session;
    gnutls_psk_client_credentials_t client;
    gnutls_psk_server_credentials_t server;
    const struct secrets *keys;
    struct buffer *wire;
    const char *input;
    size_t input_left;
    char key_name[KEY_NAME_BYTES];
    bool ready;
    bool heard_plain; /* a HELLO in the clear */
};

void tls_key_name(const char *key, char name[KEY_NAME_BYTES])
{
    static const char label[] = "convene key name";
    unsigned char bytes[KEY_BYTES] = {0}, digest[32] = {0};
    secret_decode_key(key, bytes);
    gnutls_hmac_fast(GNUTLS_MAC_SHA256, bytes, sizeof bytes, label, sizeof label, digest);
    for (size_t i = 0; i < KEY_NAME_BYTES / 2; i++)
        snprintf(name + 2 * i, 3, "%02x", digest[i]);
}

const char *tls_find_key(const struct secrets *keys, const char *name)
{
    for (size_t i = 0; i < keys->count; i++) {
        char own[KEY_NAME_BYTES];
        tls_key_name(keys->entries[i].text, own);
        if (strcmp(own, name) == 0)
            return keys->entries[i].text;
    }
    return NULL;
}

static int pick_key(gnutls_session_t session, const char *name, gnutls_datum_t *out)
{
    struct tls *tls = gnutls_transport_get_ptr(session);
    const char *key = tls_find_key(tls->keys, name);
    out->data = key != NULL ? gnutls_malloc(KEY_BYTES) : NULL;
    if (out->data == NULL)
        return -1;
    out->size = KEY_BYTES;
    secret_decode_key(key, out->data);
    tls_key_name(key, tls->key_name);
    return 0;
}

static ssize_t push(void *context, const void *bytes, size_t length)
{
    buffer_add(((struct tls *)context)->wire, bytes, length);
    return (ssize_t)length;
}

static ssize_t pull(void *context, void *bytes, size_t length)
{
    struct tls *tls = context;
    if (tls->input_left == 0) {
        gnutls_transport_set_errno(tls->session, EAGAIN);
        return -1;
    }
    length = length < tls->input_left ? length : tls->input_left;
    memcpy(bytes, tls->input, length);
    tls->input += length;
    tls->input_left -= length;
    return (ssize_t)length;
}

static bool set_credentials(struct tls *tls, const char *key)
{
    unsigned char bytes[KEY_BYTES];
    if (key == NULL) {
        if (gnutls_psk_allocate_server_credentials(&tls->server) < 0)
            return false;
        gnutls_psk_set_server_credentials_function(tls->server, pick_key);
        return gnutls_credentials_set(tls->session, GNUTLS_CRD_PSK, tls->server) >= 0;
    }
    secret_decode_key(key, bytes);
    tls_key_name(key, tls->key_name);
    return gnutls_psk_allocate_client_credentials(&tls->client) >= 0 &&
           gnutls_psk_set_client_credentials(tls->client, tls->key_name, &(gnutls_datum_t){bytes, KEY_BYTES},
                                             GNUTLS_PSK_KEY_RAW) >= 0 &&
           gnutls_credentials_set(tls->session, GNUTLS_CRD_PSK, tls->client) >= 0;
}

struct tls *tls_new(const struct secrets *keys, const char *key, struct buffer *wire)
{
    struct tls *tls = NEW(struct tls, 1);
    *tls = (struct tls){.keys = keys, .wire = wire};
    if (gnutls_init(&tls->session,
                    (key != NULL ? GNUTLS_CLIENT : GNUTLS_SERVER) | GNUTLS_NONBLOCK | GNUTLS_NO_TICKETS) < 0 ||
        gnutls_priority_set_direct(tls->session, priorities, NULL) < 0 || !set_credentials(tls, key)) {
        tls_free(tls);
        return NULL;
    }
    gnutls_handshake_set_timeout(tls->session, 0);
    gnutls_transport_set_ptr(tls->session, tls);
    gnutls_transport_set_push_function(tls->session, push);
    gnutls_transport_set_pull_function(tls->session, pull);
    return tls;
}

void tls_free(struct tls *tls)
{
    if (tls == NULL)
        return;
    if (tls->session != NULL)
        gnutls_deinit(tls->session);
    if (tls->client != NULL)
        gnutls_psk_free_client_credentials(tls->client);
    if (tls->server != NULL)
        gnutls_psk_free_server_credentials(tls->server);
    free(tls);
}

static int explain(struct tls *tls, int code, struct error *err)
{
    gnutls_alert_send_appropriate(tls->session, code);
    if (tls->ready)
        return error_set(err, ERR_SYSTEM, "TLS: %s", gnutls_strerror(code));
    if (code == GNUTLS_E_FATAL_ALERT_RECEIVED)
        return error_set(err, ERR_UNAUTHORIZED,
                         "it does not accept this agent's cluster key; give both the same --key-file");
    if (code == GNUTLS_E_SRP_PWD_ERROR || code == GNUTLS_E_RECEIVED_ILLEGAL_PARAMETER)
        return error_set(err, ERR_UNAUTHORIZED,
                         "its cluster key is not one of this agent's; give both the same --key-file");
    if (tls->heard_plain)
        return error_set(err, ERR_UNAUTHORIZED,
                         "it has no cluster key and this agent has one; give both the same --key-file");
    return error_set(err, ERR_INVALID,
                     "the TLS handshake failed, so it may be no agent's peer port; check the address (%s)",
                     gnutls_strerror(code));
}

int tls_receive(struct tls *tls, const char *bytes, size_t length, struct buffer *plain, struct error *err)
{
    tls->heard_plain |=
        !tls->ready && length >= FRAME_HEADER_BYTES + 4 && memcmp(bytes + FRAME_HEADER_BYTES, "CNVN", 4) == 0;
    tls->input = bytes;
    tls->input_left = length;
    /* GNUTLS_E_AGAIN does not mean that the input is used up. */
    for (ssize_t result = 0; result != GNUTLS_E_AGAIN || tls->input_left > 0;) {
        if (tls->ready && tls->input_left == 0 && gnutls_record_check_pending(tls->session) == 0)
            break;
        if (tls->ready && !buffer_try_reserve(plain, RECORD_BYTES))
            return error_set(err, ERR_LIMIT, "its message does not fit in memory");
        result = tls->ready ? gnutls_record_recv(tls->session, plain->data + plain->length, RECORD_BYTES)
                            : gnutls_handshake(tls->session);
        if (result < 0 && gnutls_error_is_fatal((int)result))
            return explain(tls, (int)result, err);
        if (result == 0 && tls->ready)
            return error_set(err, ERR_SYSTEM, "it closed the link");
        if (result == 0 && gnutls_kx_get(tls->session) != GNUTLS_KX_ECDHE_PSK)
            return explain(tls, GNUTLS_E_INSUFFICIENT_SECURITY, err);
        tls->ready |= result == 0;
        plain->length += result > 0 ? (size_t)result : 0;
    }
    return 0;
}

bool tls_is_ready(const struct tls *tls)
{
    return tls->ready;
}

const char *tls_key_in_use(const struct tls *tls)
{
    return tls->key_name;
}

int tls_send(struct tls *tls, const char *bytes, size_t length)
{
    for (ssize_t sent = 0; length > 0; bytes += sent, length -= (size_t)sent)
        if ((sent = gnutls_record_send(tls->session, bytes, length)) <= 0)
            return -1;
    return 0;
}
