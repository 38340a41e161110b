#include "tests/support/scene.h"

#include <stdio.h>

struct scene scene_make(int n, enum shape shape, enum weight_rule rule, struct network_options options)
{
    options.delay_ms = options.delay_ms > 0 ? options.delay_ms : 1;
    struct scene scene = {.network = network_new(&options), .n = n};
    for (int i = 0; i < n; i++) {
        char id[16];
        snprintf(id, sizeof id, "a%d", i);
        network_add_agent(scene.network, id, rule, false);
    }
    for (int gap = 1; gap < n; gap++)
        for (int i = 0; i + gap < n; i++)
            if (gap == 1 || shape == SHAPE_COMPLETE || (shape == SHAPE_RING && gap == n - 1) ||
                (shape == SHAPE_RANDOM && random_below(&options.seed, 3) == 0))
                scene.n_links = 1 + network_add_link(scene.network, i, i + gap, 0, 0);
    for (int i = 0; i < n; i++)
        network_start(scene.network, i, false);
    network_run(scene.network, 100 * options.delay_ms);
    return scene;
}

void scene_free(struct scene *scene)
{
    assert_int_equal(network_traffic(scene->network).rejections, 0);
    network_free(scene->network);
    cJSON_Delete(scene->state);
}

void scene_put(struct scene *scene, int agent, struct part *part)
{
    network_set_part(scene->network, agent, part);
    part_release(part);
}

bool scene_is_final(const struct scene *scene)
{
    for (int i = 0; i < scene->n; i++) {
        enum state state = agent_state_of(network_agent(scene->network, i), NETWORK_PROBLEM);
        if (state == STATE_COUNT || !state_is_final(state))
            return false;
    }
    return true;
}

void scene_settle(struct scene *scene, enum state expected)
{
    for (int turn = 0; turn < 100000 && (turn == 0 || !scene_is_final(scene)); turn++)
        network_run(scene->network, 20);
    for (int i = 0; i < scene->n; i++)
        assert_string_equal(json_get_text(scene_state(scene, i), "state"), state_names[expected]);
}

const cJSON *scene_state(struct scene *scene, int agent)
{
    cJSON_Delete(scene->state);
    return scene->state = agent_state(network_agent(scene->network, agent), NETWORK_PROBLEM, true);
}

const double *scene_values(struct scene *scene, int agent, const char *variable)
{
    return json_numbers(json_get(json_get(scene_state(scene, agent), "values"), variable))->value;
}
