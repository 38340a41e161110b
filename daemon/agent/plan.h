/* What the records say about one problem: whose parts count, whether they fit together, and how to solve it.
 * Agents that hold the same records come to the same plan. */
#pragma once

#include "daemon/agent/roster.h"
#include "daemon/agent/weights.h"
#include "daemon/methods/brief.h"
#include "proto/outcome.h"

struct plan_share {
    struct share share;
    int namers;
    const char *first; /* the id of one of them */
};

/* Borrows from the roster's records, and ends with their next change. */
struct plan {
    const struct notice **notices; /* by member; NULL where it has no part that counts */
    int n_parts;
    bool exists;         /* some member has a part */
    uint64_t key;        /* names the parts, and the attempt at them */
    uint64_t whole_key;  /* where `agents` is a list: the key with all known parts, in reach or not. Else 0 */
    uint64_t tag;        /* names the records, as far as they bear on the problem */
    uint64_t attempt;    /* the highest of any member */
    uint64_t order;      /* likewise, of stops and resumes */
    const char *stopper; /* who asked to stop this very solve, or NULL */
    bool complete;       /* each part that is needed is known, in reach or not */
    bool out_of_reach;   /* one of those is not in reach */
    const char **missing;
    size_t missing_count;

    enum state state; /* waiting, conflict or running */
    char reason[REASON_BYTES];
    enum method_id method, fallback;
    struct settings settings;
    struct weighting weighting; /* only for a method that mixes */
    bool awaits_graph;
    struct plan_share *shares; /* in the order of share_compare() */
    size_t share_count;
    struct arena arena;
};

/* Replaces the plan. The roster must be derived. `final_key` is that of a final outcome in hand, or 0. */
void plan_make(struct plan *plan, const struct roster *roster, const char *problem, uint64_t final_key,
               const struct limits *limits);
void plan_free(struct plan *plan);

/* Makes the plan a conflict, unless it already is one. */
void plan_conflict(struct plan *plan, const char *format, ...) PRINTF_LIKE(2);

/* Merges the parts' outlines into the method, the settings and the shares. For plan.c. */
void plan_reconcile(struct plan *plan, const struct roster *roster, const struct limits *limits);

/* The entry for a share that some part of the plan names. */
const struct plan_share *plan_share(const struct plan *plan, const struct share *share);

/* This agent's brief for a plan that runs. The caller owns it. */
struct brief *plan_brief(const struct plan *plan, const struct roster *roster, enum method_id method,
                         struct part *part);

/* Appends "a", "a and b" or "a, b and c" to the text, with "and 7 more" where they do not fit. */
void list_names(char *text, size_t size, const char *const *names, size_t count);
