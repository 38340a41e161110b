/* The strict pass that runs before cJSON sees a text. For json.c alone. */
#pragma once

#include <stdint.h>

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

/* In a lifted array, each of these is a NaN of its own. A NaN outside one is a string of only JSON_LIFTED. */
enum json_word { JSON_NULL, JSON_FALSE, JSON_TRUE, JSON_NAN };

static inline double json_word_value(enum json_word word)
{
    union {
        uint64_t bits;
        double value;
    } quiet_nan = {0x7ff8000000000000 | word};
    return quiet_nan.value;
}

static inline enum json_word json_word_of(double value)
{
    union {
        double value;
        uint64_t bits;
    } number = {value};
    return (enum json_word)(number.bits & JSON_NAN);
}
