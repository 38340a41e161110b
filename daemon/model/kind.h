/* All that the file of a kind of term or set needs. */
#pragma once

#include "daemon/math/vector.h"
#include "daemon/model/program.h"
#include "daemon/model/reading.h"

/* Gives the item zeroed parameters of that type, and yields them. */
#define KIND_DATA(item, reading, type) ((type *)((item)->data = ARENA_NEW((reading)->arena, type, 1)))

static inline double sign_of(double value)
{
    return (value > 0) - (value < 0);
}
