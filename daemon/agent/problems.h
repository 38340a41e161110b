/* All the problems that an agent knows of. */
#pragma once

#include "daemon/agent/problem.h"

struct problems {
    struct context *context;
    struct group *cluster;
    struct problem **all; /* by name */
    size_t count;
};

#define EACH_PROBLEM(problems, each) EACH(struct problem *, each, (problems)->all, (problems)->count)

void problems_init(struct problems *problems, struct context *context, struct group *cluster);
void problems_free(struct problems *problems);

/* NULL if there is none. */
struct problem *problems_find(const struct problems *problems, const char *name);

/* Finds or makes it. NULL if there are too many, unless it is for a part of this agent's own. */
struct problem *problems_admit(struct problems *problems, const char *name, bool is_own);

/* Admits those in which a record has a part. */
void problems_hear_of(struct problems *problems, const struct record *record);

/* Replans each, and drops those in which nobody has a part. Returns true if one of those had a notice. */
bool problems_replan(struct problems *problems);
