#include "daemon/net/keyring.h"

#include <gnutls/crypto.h>
#include <stdio.h>
#include <string.h>

int keyring_read(struct keyring *keyring, const struct config *config, struct error *err)
{
    *keyring = (struct keyring){0};
    if (config->members_file == NULL)
        return config->key_file != NULL ? secrets_read_keys(config->key_file, &keyring->keys, err) : 0;
    if (trust_read(config->identity_file, config->members_file, config->id, &keyring->trust, err) != 0)
        return -1;
    if (!trust_admits(keyring->trust, config->id, NULL))
        log_line(LOG_WARNING, "%s does not list this agent; to admit it, the others need the line: %s %s",
                 config->members_file, config->id, public_key_text(&keyring->trust->own.public_key).text);
    return 0;
}

void keyring_free(struct keyring *keyring)
{
    trust_free(keyring->trust);
    secrets_free(&keyring->keys);
    keyring->trust = NULL;
}

void keyring_key_name(const char *key, char name[KEY_NAME_BYTES])
{
    static const char label[] = "convene key name";
    unsigned char bytes[KEY_BYTES] = {0}, digest[32] = {0};
    secret_decode_key(key, bytes);
    gnutls_hmac_fast(GNUTLS_MAC_SHA256, bytes, sizeof bytes, label, sizeof label, digest);
    for (size_t i = 0; i < KEY_NAME_BYTES / 2; i++)
        snprintf(name + 2 * i, 3, "%02x", digest[i]);
}

const char *keyring_find_key(const struct keyring *keyring, const char *name)
{
    for (size_t i = 0; i < keyring->keys.count; i++) {
        char own[KEY_NAME_BYTES];
        keyring_key_name(keyring->keys.entries[i].text, own);
        if (strcmp(own, name) == 0)
            return keyring->keys.entries[i].text;
    }
    return NULL;
}
