/* One agent, without sockets, files or a clock. Its host tells it what happened, and then calls agent_flush();
 * messages and work come out through the host's callbacks, which must not call back in. */
#pragma once

#include "daemon/methods/run.h"
#include "proto/json.h"
#include "proto/record.h"

enum log_level { LOG_ERROR, LOG_WARNING, LOG_INFO, LOG_DEBUG };

/* A link is whatever the host passed to agent_link_up(). */
struct agent_host {
    void *context;
    void (*send)(void *context, void *link, const char *frame, size_t length);
    /* The peer broke the protocol: close the link, and later call agent_link_down(). */
    void (*reject)(void *context, void *link, const char *why);
    /* Call run_work() on another thread, then agent_worked() on this one. NULL: all work is done in place. */
    void (*work)(void *context, struct run *run);
    /* A problem's state has changed; if `lasting`, so has what agent_export() gives. NULL names the roster. */
    void (*changed)(void *context, const char *problem, bool lasting);
    void (*log)(void *context, enum log_level level, const char *text);
};

struct agent_config {
    const char *id;
    uint64_t seed;       /* random */
    uint64_t generation; /* counts this agent's starts */
    enum weight_rule rule;
    bool estimates_only;
    double inline_cost; /* work of more multiply-adds than this goes to the host's threads */
    struct limits limits;
};

/* A neighbour that this agent is configured to dial. */
struct agent_peer {
    const char *address;
    const char *id; /* "" until it has been reached once */
    double weight;
};

struct agent;

struct agent *agent_new(const struct agent_config *config, const struct agent_host *host, uint64_t now_ms);

/* No run may be out with the host. */
void agent_free(struct agent *agent);

/* Tells the runs that are out to return soon. */
void agent_cancel_work(struct agent *agent);

/* Acts on all that has happened. Returns when to be called again at the latest: 0 for at once, or NEVER. */
uint64_t agent_flush(struct agent *agent, uint64_t now_ms);

/* Tells one start of an agent from another. */
uint64_t agent_boot(const struct agent *agent);

/* At most one link to each id, and none to its own. */
void agent_link_up(struct agent *agent, void *link, const char *id);
void agent_link_down(struct agent *agent, void *link);
void agent_receive(struct agent *agent, void *link, enum frame_type type, const char *payload, size_t length);
void agent_worked(struct agent *agent, struct run *run);

/* Copies the list. */
void agent_set_peers(struct agent *agent, const struct agent_peer *peers, size_t count);

/* The host has met two live agents with that id. */
void agent_report_twin(struct agent *agent, const char *id);

/* Holds the part; NULL withdraws it. The stamp is random, not 0, and stays with that revision. */
void agent_set_part(struct agent *agent, const char *name, struct part *part, uint64_t revision,
                    uint64_t stamp);

/* For all agents. False if there is no such problem. */
bool agent_set_stopped(struct agent *agent, const char *name, bool stopped);

/* Tells all that this agent is gone for good; the host then stops it. */
void agent_leave(struct agent *agent);

/* The same on behalf of a member that is out of reach. */
int agent_forget(struct agent *agent, const char *id, struct error *err);
bool agent_has_forgotten(const struct agent *agent, const char *id);

/* What is worth keeping of a problem, or with NULL of the roster. False if there is nothing. Import after the
 * parts are set, and before the first flush; what is malformed is refused. */
bool agent_export(struct agent *agent, const char *name, struct buffer *out);
bool agent_import(struct agent *agent, const char *name, const char *bytes, size_t length);

/* As of the last flush. The caller owns each document; NULL if there is no such problem. */
cJSON *agent_state(struct agent *agent, const char *name, bool with_values);
cJSON *agent_history(struct agent *agent, const char *name);
cJSON *agent_problems(struct agent *agent);
cJSON *agent_cluster(struct agent *agent);

/* How many numbers a state's values and prices hold. */
size_t agent_value_count(struct agent *agent, const char *name);

struct agent_counts {
    uint64_t members, in_reach, rounds;
};
struct agent_counts agent_counts(struct agent *agent);

/* STATE_COUNT if there is no such problem. */
enum state agent_state_of(struct agent *agent, const char *name);
