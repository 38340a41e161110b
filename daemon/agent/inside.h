/* What the files of the agent share. */
#pragma once

#include "daemon/agent/agent.h"
#include "daemon/agent/plan.h"

enum {
    SETTLING_MS = 3000, /* after a start, for links to come up */
    TWIN_MS = 8000      /* for which a sighting of twins is reported */
};

struct neighbour {
    void *link;
    char id[NAME_BYTES];
    uint64_t hash;
    bool greeted; /* has been sent all records */
    bool rejected;
};

struct own_peer {
    char *address, *id;
    double weight;
};

/* Values of this agent's part, and the solve that they are from. */
struct answer {
    uint64_t key, round;
    double *values; /* NULL if there are none */
    bool *involved;
    double objective; /* this part's own; NaN if unknown */
    double total;     /* the objective of all parts, likewise */
    bool promising;   /* worth starting another solve from */
};

struct sighting {
    uint64_t peer;
    double values[SHOWN_COORDS];
};

struct problem {
    char name[NAME_BYTES];
    struct part *part;
    struct stance stance;
    uint64_t notice_version;
    struct plan plan;
    enum state shown;
    uint64_t shown_key;

    struct run *run;
    uint64_t run_key, run_tag; /* of the plan that it was last briefed on */
    enum method_id run_method;
    struct brief *brief; /* not yet handed over */
    struct buffer mail;
    bool is_out; /* the run is with another thread */
    uint64_t round;

    uint64_t outcome_key; /* 0: there is none */
    struct outcome outcome;
    uint64_t outcome_tag; /* of the view in which it was last sent */
    bool is_stored;       /* it is from before this start */
    uint64_t offered_key; /* an outcome that waits for the run to come back */
    struct outcome offered;

    struct answer answer;
    struct solver_memory memory;
    struct news news, *history;
    size_t history_count, history_stride, history_skipped;
    struct sighting *sightings;
    size_t sighting_count;
    uint64_t copied_ms, saved_ms;
};

struct agent {
    struct agent_config config;
    struct agent_host host;
    char id[NAME_BYTES];
    uint64_t now_ms, born_ms, random, rounds;
    uint64_t boot, version, link_version, notice_version;
    struct roster roster;
    struct neighbour *neighbours; /* by id */
    size_t n_neighbours;
    struct own_peer *peers;
    size_t n_peers;
    struct problem **problems; /* by name */
    size_t n_problems;
    struct run **retired; /* still out with the host */
    size_t n_retired;

    bool republish, replan, left, settling, young, adding_own;
    char twin[NAME_BYTES];
    uint64_t twin_ms, rival_boot, outbids, refuted_ms;
    uint64_t outbid; /* the generation that would beat a false record under this agent's id */
    struct buffer scratch;
};

void agent_log(const struct agent *agent, enum log_level level, const char *format, ...) PRINTF_LIKE(3);
void agent_reject(struct agent *agent, struct neighbour *neighbour, const char *why);

/* Publishes and plans, as far as anything has changed. */
void agent_update(struct agent *agent);

/* membership.c */
void membership_receive(struct agent *agent, struct neighbour *from, const char *payload, size_t length);
void membership_publish(struct agent *agent);
void membership_flood(struct agent *agent);
uint64_t membership_tick(struct agent *agent);
void membership_touch_links(struct agent *agent);

/* problem.c. The first returns NULL if there is none and `create` is false, or if there are too many. */
struct problem *problem_find(struct agent *agent, const char *name, bool create);
void problem_free(struct agent *agent, struct problem *problem);
void problem_touch_stance(struct agent *agent, struct problem *problem);
void problem_replan(struct agent *agent, struct problem *problem);
void problem_offer(struct agent *agent, struct problem *problem, uint64_t key, const struct outcome *outcome);
bool problem_is_over(const struct agent *agent, const struct problem *problem);
enum state problem_state(const struct agent *agent, const struct problem *problem);
void problem_announce(struct agent *agent, struct problem *problem);

/* solve.c */
bool solve_is_due(const struct agent *agent, const struct problem *problem);
void solve_follow_plan(struct agent *agent, struct problem *problem);
void solve_deliver(struct problem *problem, struct letter *letter);
uint64_t solve_work(struct agent *agent, struct problem *problem);
void solve_collect(struct agent *agent, struct problem *problem);
void solve_note_outcome(struct problem *problem, const struct outcome *outcome);
void solve_copy_values(struct problem *problem);
void solve_checkpoint(struct agent *agent, struct problem *problem);
void solve_retire(struct agent *agent, struct problem *problem);
void answer_reset(struct answer *answer, const struct part *part);
