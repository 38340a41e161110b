/* The fields of a part that hold for all: agents, method, tolerance, max_rounds and stepsize. */
#pragma once

#include "proto/field.h"
#include "proto/outline.h"

int settings_read(const struct field *part, const struct limits *limits, struct arena *arena,
                  struct outline *outline, struct error *err);
