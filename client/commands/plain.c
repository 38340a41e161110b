/* The commands that are one request and its reply. */
#include <stdio.h>

#include "client/http.h"
#include "client/show.h"

static struct request request_of(const struct call *call)
{
    return (struct request){call->command->method, call->command->route, call->arguments[0]};
}

static int print_reply(const struct call *call, struct error *err)
{
    struct buffer reply = {0};
    int rc = http_text(call, request_of(call), &reply, err);
    if (rc == 0 && reply.length > 0)
        printf("%s%s", buffer_text(&reply), reply.data[reply.length - 1] == '\n' ? "" : "\n");
    buffer_free(&reply);
    return rc;
}

static int print_state(const struct call *call, struct error *err)
{
    cJSON *state = NULL;
    if (http_json(call, request_of(call), &state, err) != 0)
        return -1;
    show_state(call, state);
    return 0;
}

static int confirm(const struct call *call, struct error *err)
{
    cJSON *reply = NULL;
    if (http_json(call, request_of(call), &reply, err) != 0)
        return -1;
    if (!call->json)
        puts(json_get_text(reply, "message"));
    (call->json ? show_json_and_delete : cJSON_Delete)(reply);
    return 0;
}

const struct command command_part = {"part",
                                     "NAME",
                                     "Print the agent's part as it is stored",
                                     "  convene part meet > part.json\n",
                                     1,
                                     1,
                                     {{0}},
                                     print_reply,
                                     "GET",
                                     "/v1/problems/%s/part"};
const struct command command_stop = {
    "stop",      "NAME", "Stop a solve on all agents", "  convene stop meet\n", 1, 1, {{0}},
    print_state, "POST", "/v1/problems/%s/stop"};
const struct command command_resume = {"resume",
                                       "NAME",
                                       "Let a stopped solve go on, or try a failed one again",
                                       "  convene resume meet\n",
                                       1,
                                       1,
                                       {{0}},
                                       print_state,
                                       "POST",
                                       "/v1/problems/%s/resume"};
const struct command command_withdraw = {"withdraw",
                                         "NAME",
                                         "Take back the agent's part",
                                         "  convene withdraw meet\n",
                                         1,
                                         1,
                                         {{0}},
                                         confirm,
                                         "DELETE",
                                         "/v1/problems/%s"};
const struct command command_forget = {
    "forget",
    "ID|HOST:PORT",
    "Stop waiting for a dead member and its parts, or for an address that never answered",
    "  convene forget a3\n  convene forget 192.0.2.7:7470\n",
    1,
    1,
    {{0}},
    confirm,
    "DELETE",
    "/v1/cluster/members/%s"};
const struct command command_leave = {"leave",
                                      "",
                                      "Make the agent leave the cluster for good, and exit",
                                      "  convene --api http://127.0.0.1:7471 leave\n",
                                      0,
                                      0,
                                      {{0}},
                                      confirm,
                                      "POST",
                                      "/v1/agent/leave"};
const struct command command_agent = {"agent",
                                      "",
                                      "Print the agent's identity, settings and limits",
                                      "  convene agent\n",
                                      0,
                                      0,
                                      {{0}},
                                      print_reply,
                                      "GET",
                                      "/v1/agent"};
const struct command command_health = {
    "health", "",          "Exit with 0 if the agent answers", "  convene health\n", 0, 0, {{0}}, print_reply,
    "GET",    "/v1/health"};
const struct command command_metrics = {"metrics",
                                        "",
                                        "Print the agent's Prometheus metrics",
                                        "  convene metrics | grep convene_link\n",
                                        0,
                                        0,
                                        {{0}},
                                        print_reply,
                                        "GET",
                                        "/metrics"};
const struct command command_openapi = {"openapi",
                                        "",
                                        "Print the description of the API",
                                        "  convene openapi > openapi.json\n",
                                        0,
                                        0,
                                        {{0}},
                                        print_reply,
                                        "GET",
                                        "/openapi.json"};
