/* The fields of a part that say who takes part, and how the problem is solved. */
#pragma once

#include "daemon/model/part.h"

int settings_read(const struct field *json, const struct limits *limits, struct part *part, struct error *err);
