#include "client/part_options.h"

#include <stdlib.h>
#include <string.h>

#include "client/files/scenario.h"
#include "client/http.h"
#include "proto/text.h"

cJSON *comma_list(const char *text)
{
    cJSON *list = cJSON_CreateArray();
    char *copy = memory_text(text), *rest = copy;
    for (char *word = NULL; (word = strsep(&rest, ",")) != NULL;)
        cJSON_AddItemToArray(list, cJSON_CreateString(text_trim(word)));
    free(copy);
    return list;
}

static const char **all_values(const struct call *call, const char *name, size_t *count)
{
    const char **values = NEW(const char *, call->n_given + 1);
    while ((values[*count] = call_option_at(call, name, *count)) != NULL)
        ++*count;
    return values;
}

int call_document(const struct call *call, const char *path, cJSON **out, struct error *err)
{
    struct import_request request = {.path = path, .relax = call_option(call, "relax") != NULL};
    request.share = all_values(call, "share", &request.n_share);
    request.couple = all_values(call, "couple", &request.n_couple);
    int rc = document_read(&request, out, err);
    free(request.share);
    free(request.couple);
    const char *agents = call_option(call, "agents");
    double count = 0;
    if (rc != 0 || agents == NULL)
        return rc;
    if (document_is_scenario(*out) || !cJSON_IsObject(*out)) {
        cJSON_Delete(*out);
        return error_set(err, ERR_INVALID, "--agents is for a part, and %s is none; state `agents` in the file",
                         path);
    }
    json_set(*out, "agents", text_to_number(agents, &count) ? cJSON_CreateNumber(count) : comma_list(agents));
    return 0;
}

int call_check_listed(const struct call *call, const cJSON *part, cJSON **agent, struct error *err)
{
    const cJSON *list = json_get(part, "agents"), *id = NULL;
    if (http_json(call, (struct request){"GET", "/v1/agent"}, agent, err) != 0)
        return -1;
    bool is_listed = !cJSON_IsArray(list);
    cJSON_ArrayForEach(id, list)
        is_listed |= strcmp(id->valuestring, json_get_text(*agent, "id")) == 0;
    return is_listed ? 0
                     : error_set(err, ERR_INVALID,
                                 "--agents lacks this agent, %s; list it too, or choose another with --api",
                                 json_get_text(*agent, "id"));
}
