#include <stdio.h>

#include "client/files/scenario.h"
#include "client/show.h"

static void print_warnings(const char *where, const struct part *part)
{
    for (size_t i = 0; part != NULL && i < part->n_warnings; i++)
        fprintf(stderr, "convene: warning: %s: %s\n", where, part->warnings[i]);
}

static int check_scenario(const struct call *call, cJSON *json, struct error *err)
{
    struct scenario scenario;
    int rc = scenario_from(json, call->arguments[0], &scenario, err);
    rc = rc != 0 ? rc : scenario_check_links(&scenario, err);
    for (int i = 0; i < scenario.n_agents; i++)
        print_warnings(scenario.agents[i].id, scenario.agents[i].part);
    if (rc == 0 && call_option(call, "print") != NULL) {
        show_json_and_delete(json);
        scenario.json = NULL;
    } else if (rc == 0) {
        printf(call->json ? "{\"ok\":true,\"agents\":%d,\"links\":%d}\n"
                          : "A valid scenario. Agents: %d, links: %d.\n",
               scenario.n_agents, scenario.n_links);
    }
    scenario_free(&scenario);
    return rc;
}

static int run(const struct call *call, struct error *err)
{
    cJSON *json = NULL;
    struct part *part = NULL;
    if (document_read(call->arguments[0], &json, err) != 0)
        return -1;
    if (document_is_scenario(json))
        return check_scenario(call, json, err);
    struct buffer text = document_text(json);
    int rc = document_part(&text, call->arguments[0], &part, err);
    print_warnings(call->arguments[0], part);
    if (rc == 0 && call_option(call, "print") != NULL)
        puts(buffer_text(&text));
    else if (rc == 0)
        printf(call->json ? "{\"ok\":true,\"numbers\":%d,\"terms\":%d,\"sets\":%d,\"couplings\":%d}\n"
                          : "A valid part. Numbers in its variables: %d, terms: %d, sets: %d, couplings: %d.\n",
               part->n, part->n_terms, part->n_sets, part->n_couplings);
    part_release(part);
    buffer_free(&text);
    cJSON_Delete(json);
    return rc;
}

const struct command command_check = {
    "check",
    "FILE",
    "Check a part or a scenario, without an agent",
    "  convene check part.json\n  convene check --print part.json | curl -T - localhost:7471/v1/problems/fit\n",
    1,
    1,
    {{"print", NULL, "print it, with its CSV files read in"}},
    run};
