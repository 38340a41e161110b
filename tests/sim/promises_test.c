/* Promises about faults, privacy and traffic that need a view of the whole network. */
#include <math.h>
#include <string.h>

#include "tests/support/scene.h"

static void put_squares(struct scene *scene, const char *settings)
{
    for (int i = 0; i < scene->n; i++)
        scene_put(scene, i,
                  part_of("{'dimension':1,'objective':[{'type':'sum_squares','b':%d}],'sets':[{'type':'box','"
                          "lower':-1,'upper':100}],%s}",
                          i * i, settings));
}

static void resets_leave_the_average_exact(void **unused)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct scene scene = scene_make(5, SHAPE_RING, WEIGHTS_METROPOLIS,
                                        (struct network_options){.seed = seed, .loss = 0.002});
        for (int i = 0; i < scene.n; i++)
            scene_put(
                &scene, i,
                part_of("{'dimension':1,'start':{'x':%d},'tolerance':1e-12,'method':'consensus'}", i * i));
        for (int k = 0; k < 30; k++) {
            network_run(scene.network, 4);
            network_reset(scene.network, k % 2 * 2);
        }
        scene_settle(&scene, STATE_CONVERGED);
        assert_near(scene_values(&scene, 3, "x")[0], 6, 2e-11);
        scene_free(&scene);
    }
}

static void a_relay_has_no_say_in_the_average(void **unused)
{
    struct scene scene = scene_make(3, SHAPE_PATH, WEIGHTS_METROPOLIS, (struct network_options){0});
    scene_put(&scene, 0, part_of("{'dimension':1,'start':{'x':10},'agents':2}"));
    scene_put(&scene, 2, part_of("{'dimension':1,'start':{'x':20}}"));
    scene_settle(&scene, STATE_CONVERGED);
    assert_near(scene_values(&scene, 0, "x")[0], 15, 1e-7);
    scene_free(&scene);
}

static void a_slow_agent_neither_freezes_nor_biases_gossip(void **unused)
{
    static const char *const settings[] = {"'method':'subgradient','tolerance':0",
                                           "'method':'admm','tolerance':0"};
    for (size_t k = 0; k < COUNT(settings); k++) {
        struct scene scene = scene_make(5, SHAPE_RING, WEIGHTS_METROPOLIS, (struct network_options){0});
        put_squares(&scene, settings[k]);
        network_run(scene.network, 30);
        network_slow_down(scene.network, 4, 1500);
        network_run(scene.network, 900000);
        assert_at_most(10000, json_get_number(scene_state(&scene, 1), "round"));
        assert_near(scene_values(&scene, 1, "x")[0], 6, 0.3);
        scene_free(&scene);
    }
}

static double rounds_of(struct scene *scene)
{
    return json_get_number(scene_state(scene, 0), "round");
}

static void newton_carries_on_when_the_tree_changes(void **unused)
{
    struct scene scene = scene_make(6, SHAPE_RING, WEIGHTS_METROPOLIS, (struct network_options){0});
    put_squares(&scene, "'method':'newton'");
    int changes = 0;
    /* Each tree lasts for two steps or so, and a solve from the start needs more. */
    for (; !scene_is_final(&scene) && changes < 12; changes++) {
        for (int link = 0; link < scene.n_links; link++)
            network_enable(scene.network, link, link != changes % scene.n_links);
        network_run(scene.network, 35);
    }
    assert_in_range(changes, 2, 11);
    assert_near(scene_values(&scene, 0, "x")[0], 55.0 / 6, 1e-6);
    scene_free(&scene);
}

static void a_changed_part_starts_from_the_last_answer(void **unused)
{
    struct scene scene = scene_make(4, SHAPE_PATH, WEIGHTS_METROPOLIS, (struct network_options){0});
    put_squares(&scene, "'method':'newton'");
    scene_settle(&scene, STATE_CONVERGED);
    assert_at_most(4, rounds_of(&scene));
    scene_put(&scene, 0,
              part_of("{'dimension':1,'objective':[{'type':'sum_squares','b':0.4}],'sets':[{'type':'box','"
                      "lower':-1,'upper':100}]}"));
    scene_settle(&scene, STATE_CONVERGED);
    assert_at_most(rounds_of(&scene), 2);
    assert_near(scene_values(&scene, 3, "x")[0], 3.6, 1e-6);
    scene_free(&scene);
}

static void record(void *context, int from, int to, const char *frame, size_t length)
{
    buffer_add(context, frame, length);
}

static bool holds_number(const struct buffer *wire, double wanted)
{
    for (size_t at = 0; at + sizeof wanted <= wire->length; at++) {
        double seen = 0;
        memcpy(&seen, wire->data + at, sizeof seen);
        if (fabs(fabs(seen) - wanted) <= 1e-7 * wanted)
            return true;
    }
    return false;
}

static void admm_sends_no_private_value_and_no_number_of_a_set(void **unused)
{
    static const double numbers[] = {3.14159265, 27.1828183, 1.41421356, 17.3205081, 0.57721566};
    struct buffer wire = {0};
    struct scene scene = scene_make(3, SHAPE_PATH, WEIGHTS_METROPOLIS,
                                    (struct network_options){.tap = record, .context = &wire});
    put_squares(&scene, "'method':'admm'");
    scene_put(&scene, 0,
              part_of("{'variables':[{'name':'x','size':1},{'name':'secret','size':1,'private':true}],'"
                      "objective':[{'type':'sum_squares','b':[1,9]}],"
                      "'sets':[{'type':'box','on':'secret','lower':%.9g,'upper':%.9g},{'type':'polyhedron','A':"
                      "[[%.9g,%.9g]],'b':%.9g}]}",
                      -numbers[3], numbers[1], numbers[2], numbers[4], numbers[0]));
    scene_settle(&scene, STATE_CONVERGED);
    assert_true(holds_number(&wire, fabs(scene_values(&scene, 0, "x")[0])));
    assert_false(holds_number(&wire, fabs(scene_values(&scene, 0, "secret")[0])));
    for (size_t k = 0; k < COUNT(numbers); k++)
        assert_false(holds_number(&wire, numbers[k]));
    assert_null(memmem(wire.data, wire.length, "secret", 6));
    scene_free(&scene);
    buffer_free(&wire);
}

static void note_longest(void *context, int from, int to, const char *frame, size_t length)
{
    size_t *longest = context;
    longest[from] = length > longest[from] ? length : longest[from];
}

static void a_link_carries_only_what_has_to_cross_it(void **unused)
{
    static const char *const methods[] = {"newton", "admm"};
    for (size_t k = 0; k < COUNT(methods); k++) {
        size_t longest[4] = {0};
        struct scene scene = scene_make(4, SHAPE_PATH, WEIGHTS_METROPOLIS,
                                        (struct network_options){.tap = note_longest, .context = longest});
        put_squares(&scene, "'agents':4");
        for (int i = 0; i < 2; i++)
            scene_put(&scene, i,
                      part_of("{'variables':[{'name':'x','size':1},{'name':'wide','size':300}],'objective':[{'"
                              "type':'sum_squares','b':%d}],'method':'%s'}",
                              i, methods[k]));
        scene_settle(&scene, STATE_CONVERGED);
        assert_at_most(300 * sizeof(double), (double)longest[0]);
        assert_at_most((double)longest[2], 600);
        assert_near(scene_values(&scene, 0, "wide")[299], 0.5, 1e-5);
        scene_free(&scene);
    }
}

static void admm_finds_its_verdict_between_resets(void **unused)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct scene scene =
            scene_make(4, SHAPE_RING, WEIGHTS_METROPOLIS, (struct network_options){.seed = seed, .loss = 0.01});
        put_squares(&scene, "'method':'admm','max_rounds':5000");
        scene_settle(&scene, STATE_CONVERGED);
        assert_near(scene_values(&scene, 0, "x")[0], 3.5, 1e-5);
        scene_free(&scene);
    }
}

static void a_seed_replays_exactly(void **unused)
{
    struct buffer wires[3] = {0};
    for (int k = 0; k < 3; k++) {
        struct scene scene =
            scene_make(4, SHAPE_RING, WEIGHTS_METROPOLIS,
                       (struct network_options){
                           .seed = k / 2, .loss = 0.01, .threads = true, .tap = record, .context = &wires[k]});
        put_squares(&scene, "'method':'admm'");
        scene_settle(&scene, STATE_CONVERGED);
        scene_free(&scene);
    }
    assert_int_equal(wires[0].length, wires[1].length);
    assert_memory_equal(wires[0].data, wires[1].data, wires[0].length);
    assert_memory_not_equal(wires[0].data, wires[2].data, 1000);
    for (int k = 0; k < 3; k++)
        buffer_free(&wires[k]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(resets_leave_the_average_exact),
        cmocka_unit_test(a_relay_has_no_say_in_the_average),
        cmocka_unit_test(a_slow_agent_neither_freezes_nor_biases_gossip),
        cmocka_unit_test(newton_carries_on_when_the_tree_changes),
        cmocka_unit_test(a_changed_part_starts_from_the_last_answer),
        cmocka_unit_test(admm_sends_no_private_value_and_no_number_of_a_set),
        cmocka_unit_test(a_link_carries_only_what_has_to_cross_it),
        cmocka_unit_test(admm_finds_its_verdict_between_resets),
        cmocka_unit_test(a_seed_replays_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
