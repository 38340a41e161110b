/* The strict pass that runs before cJSON sees a text. For json.c alone. */
#pragma once

#include "proto/json.h"

/* Starts the string that stands for a lifted array in the skeleton; the array's index follows. */
#define JSON_LIFTED '\x01'

struct json_scan {
    struct buffer skeleton; /* the text without blanks and arrays of numbers */
    struct numbers **lifted;
    size_t lifted_count;
};

/* The text ends with a NUL. The caller frees what `out` holds, also after a failure. */
int json_scan(const char *text, size_t length, const struct limits *limits, struct json_scan *out,
              struct error *err);
