/* A small simulated cluster, for tests. */
#pragma once

#include "client/simulator/network.h"
#include "tests/support/check.h"

enum shape { SHAPE_PATH, SHAPE_RING, SHAPE_COMPLETE, SHAPE_RANDOM };

struct scene {
    struct network *network;
    int n, n_links;
    cJSON *state; /* the last one read */
};

/* Agents a0, a1, ..., started and linked. On a path or a ring, link k joins agents k and k + 1. */
struct scene scene_make(int n, enum shape shape, enum weight_rule rule, struct network_options options);
void scene_free(struct scene *scene);

/* Takes over the part. */
void scene_put(struct scene *scene, int agent, struct part *part);

bool scene_is_final(const struct scene *scene);

/* Runs until all agents are in a final state, which must be `expected`. */
void scene_settle(struct scene *scene, enum state expected);

/* Each is valid until the next call of either. */
const cJSON *scene_state(struct scene *scene, int agent);
const double *scene_values(struct scene *scene, int agent, const char *variable);
