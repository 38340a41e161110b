/* Works out which shared numbers pass through this agent, and over which of its links. */
#pragma once

#include "daemon/agent/plan.h"
#include "daemon/methods/brief.h"

/* This agent's brief for a plan that runs. The caller owns it. */
struct brief *briefing_make(const struct plan *plan, enum method_id method, const struct part *part,
                            const struct limits *limits);
