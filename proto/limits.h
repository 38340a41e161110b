/* What an agent refuses to go beyond. docs/configuration.md explains each. */
#pragma once

#include <stddef.h>

enum { NAME_BYTES = 129 }; /* of an id, or a problem's or variable's name, with its NUL */

struct limits {
    size_t body_bytes, depth, values, dimension, numbers, problems, members, connections, factor_bytes;
};

#define LIMITS_DEFAULT                                \
    ((struct limits){.body_bytes = (size_t)512 << 20, \
                     .depth = 32,                     \
                     .values = 2000000,               \
                     .dimension = 2000000,            \
                     .numbers = 100000000,            \
                     .problems = 1000,                \
                     .members = 4096,                 \
                     .connections = 512,              \
                     .factor_bytes = (size_t)2 << 30})
