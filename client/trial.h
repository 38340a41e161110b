/* One scenario solved by one method on the virtual network, and measured from outside the agents. */
#pragma once

#include "client/files/scenario.h"
#include "client/simulator/network.h"

/* Which links are up, step by step. It begins when the solve has; after the last cycle all links are up. */
struct schedule {
    double period_ms, cycles;
    int n_steps;
    bool *up; /* by step, then link */
};

int schedule_read(const char *path, struct scenario *scenario, struct schedule *schedule, struct error *err);

/* A file of {"a1": {"a2": 0.25}}. Fills in the weights of the scenario's links. */
int weights_read(const char *path, const struct scenario *scenario, double (*weights)[2], struct error *err);

struct trial_plan {
    struct network_options network;
    const struct schedule *schedule; /* may be NULL */
    struct link_quality *qualities;  /* by link; may be NULL */
    enum method_id method;           /* METHOD_COUNT leaves it to the parts */
    enum weight_rule rule;
    double (*weights)[2];    /* under the manual rule: by link, what each end gives the other */
    struct buffer *iterates; /* for lines of CSV; may be NULL */
    double max_rounds;       /* negative leaves it to the parts */
    double limit_ms;
    bool traced;
};

struct sample {
    double round, ms, objective, disagreement, size, violation;
};

struct trial {
    cJSON *states; /* by agent */
    struct sample *samples;
    size_t n_samples;
    double ms;
    struct traffic traffic;
};

void trial_run(const struct scenario *scenario, const struct trial_plan *plan, struct trial *trial);
void trial_free(struct trial *trial);
