/* Whatever is imported must be a part that an agent takes. */
#include <stdlib.h>

#include "client/files/document.h"
#include "tests/fuzz/fuzzer.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct import_request request = {size % 2 == 0 ? "a.lp" : "a.mps",
                                     (const char *[]){"x*"},
                                     (const char *[]){"*1"},
                                     size % 3 == 0,
                                     size % 5 == 0,
                                     true};
    struct buffer text = {0}, notes = {0};
    struct error err;
    cJSON *json = cJSON_CreateObject();
    buffer_add(&text, data, size);
    if (import_model(&request, &text, json, &notes, &err) == 0) {
        struct buffer printed = document_text(json);
        struct part *part = NULL;
        if (document_part(&printed, "", &part, &err) != 0)
            abort();
        part_release(part);
        buffer_free(&printed);
    }
    cJSON_Delete(json);
    buffer_free(&text);
    buffer_free(&notes);
    return 0;
}
