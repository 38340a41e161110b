#include "daemon/methods/masks.h"

#include <endian.h>
#include <nettle/aes.h>

#include "daemon/math/fixed.h"

void masks_stream(const struct mask_key *key, uint64_t pass, uint64_t *words, size_t count)
{
    struct aes128_ctx cipher;
    size_t blocks = (count + 1) / 2;
    for (size_t i = 0; i < blocks; i++) {
        words[2 * i] = htole64(pass);
        words[2 * i + 1] = htole64(i);
    }
    aes128_set_encrypt_key(&cipher, key->bytes);
    aes128_encrypt(&cipher, blocks * AES_BLOCK_SIZE, (uint8_t *)words, (const uint8_t *)words);
    for (size_t i = 0; BYTE_ORDER != LITTLE_ENDIAN && i < count; i++)
        words[i] = le64toh(words[i]);
}

void masks_combine(uint64_t *into, const uint64_t *from, const struct span *spans, size_t n_spans,
                   bool subtracts)
{
    for (size_t i = 0, at = 0; i < n_spans; at += masks_count_words(&spans[i++], 1))
        fixed_combine(into + at, from + at, spans[i].count, spans[i].words, subtracts);
}
