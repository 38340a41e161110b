#include "daemon/host/config.h"
#include "tests/fuzz/fuzzer.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct config config = {0};
    struct buffer text = {0};
    struct error err;
    buffer_add(&text, data, size);
    config_read_text(&config, &text, &err);
    config_free(&config);
    buffer_free(&text);
    return 0;
}
