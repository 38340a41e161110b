/* A regression across sites: from this site's file to its part, and from the state to the table. */
#include <stdlib.h>
#include <string.h>

#include "client/files/document.h"
#include "client/http.h"
#include "client/part_options.h"
#include "client/show.h"
#include "client/statistics/render.h"
#include "client/statistics/site.h"
#include "client/statistics/summary.h"
#include "proto/text.h"

enum { LEAST_MASKED_SITES = 3 };

/* Leaves *out as it is if the option was not given. */
static int choose(const struct call *call, const char *name, const char *const *choices, int *out,
                  struct error *err)
{
    const char *text = call_option(call, name);
    if (text != NULL && (*out = text_find(choices, text)) < 0)
        return error_set(err, ERR_INVALID, "--%s is \"%s\"; %s", name, text, text_hint(choices, text).text);
    return 0;
}

static int read_levels(const struct call *call, cJSON *levels, struct error *err)
{
    const char *text = NULL;
    for (size_t k = 0; (text = call_option_at(call, "levels", k)) != NULL; k++) {
        const char *equals = strchr(text, '=');
        cJSON *list = comma_list(equals != NULL ? equals + 1 : ""), *level = NULL;
        char *name = memory_text(text);
        name[strcspn(name, "=")] = '\0';
        cJSON_AddItemToObject(levels, strsep(&(char *){name + strspn(name, " `\"")}, "`\""), list);
        free(name);
        cJSON_ArrayForEach(level, list)
            if (!text_is_name(level->valuestring))
                return error_set(
                    err, ERR_INVALID,
                    "--levels is \"%s\"; write it as smoker=never,former,current, with the reference first",
                    text);
    }
    return 0;
}

static int read_request(const struct call *call, struct frame_request *request, struct error *err)
{
    static const char *const marks[] = {".", ",", NULL}, *const answers[] = {"no", "yes", NULL};
    int mark = -1;
    request->file = (struct csv_request){call->arguments[1], .all_rows = call_option(call, "all-rows") != NULL,
                                         .row_names = -1};
    request->weights = call_option(call, "weights");
    if (choose(call, "decimal", marks, &mark, err) != 0 ||
        choose(call, "row-names", answers, &request->file.row_names, err) != 0)
        return -1;
    request->file.decimal = (char)(mark >= 0 ? marks[mark][0] : 0);
    return 0;
}

static int add_rows(const struct call *call, const struct formula *formula, enum family family, cJSON *part,
                    struct error *err)
{
    cJSON *levels = cJSON_CreateObject();
    struct frame_request request = {.levels = levels, .outcome_is_binary = family == BINOMIAL};
    struct frame frame = {0};
    struct design design = {0};
    struct buffer notes = {0};
    bool failed = read_levels(call, levels, err) != 0 || read_request(call, &request, err) != 0 ||
                  frame_read(formula, &request, &frame, &notes, err) != 0 ||
                  design_make(formula, &frame, &design, err) != 0 ||
                  (call_option(call, "allow-small") == NULL &&
                   design_check_disclosure(formula, &frame, &design, err) != 0) ||
                  site_part(family, formula, &frame, &design, part, err) != 0;
    if (!failed)
        buffer_print(&notes, "%s gives %zu rows, and %zu left out for a missing value\n", frame.path,
                     frame.rows, frame.left_out);
    document_print_notes(buffer_text(&notes));
    buffer_free(&notes);
    design_free(&design);
    arena_free(&frame.arena);
    cJSON_Delete(levels);
    return failed ? -1 : 0;
}

static int add_guards(const struct call *call, cJSON *part, struct error *err)
{
    cJSON *agent = NULL, *sites = comma_list(call_option(call, "agents"));
    json_set(part, "agents", sites);
    int rc = call_check_listed(call, part, &agent, err);
    cJSON_AddTrueToObject(part, "closed");
    cJSON_AddNumberToObject(part, "max_solves", 1);
    cJSON_AddBoolToObject(part, "masked",
                          json_get(agent, "public_key") != NULL &&
                              cJSON_GetArraySize(sites) >= LEAST_MASKED_SITES);
    cJSON_Delete(agent);
    return rc;
}

static void tell_guards(const cJSON *part)
{
    fprintf(stderr, "convene: the fit is closed to other agents, allows one solve, and is %s\n",
            cJSON_IsTrue(json_get(part, "masked")) ? "masked: only totals over all sites can be read"
            : cJSON_GetArraySize(json_get(part, "agents")) < LEAST_MASKED_SITES
                ? "not masked, which takes three sites: a site can read another's sums"
                : "not masked, as this agent has no identity: a site can read another's sums");
}

static int make_part(const struct call *call, struct buffer *text, struct error *err)
{
    int family = GAUSSIAN;
    if (call_option(call, "formula") == NULL || call_option(call, "family") == NULL ||
        call_option(call, "agents") == NULL)
        return error_set(err, ERR_INVALID,
                         "fit needs --formula, --family and --agents; see convene fit --help");
    struct formula formula;
    cJSON *part = cJSON_CreateObject();
    bool failed = formula_parse(call_option(call, "formula"), &formula, err) != 0 ||
                  choose(call, "family", family_names, &family, err) != 0 ||
                  add_rows(call, &formula, family, part, err) != 0 || add_guards(call, part, err) != 0;
    if (!failed) {
        tell_guards(part);
        *text = document_text(part);
    }
    formula_free(&formula);
    cJSON_Delete(part);
    return failed ? -1 : 0;
}

/* The same part once more would be a new revision, for which all other sites would have to approve a solve. */
static int submit_unless_held(const struct call *call, const struct buffer *part, cJSON **state,
                              struct error *err)
{
    const char *name = call->arguments[0];
    struct buffer held = {0};
    struct request request = {"PUT", "/v1/problems/%s", name, part};
    int rc = http_text(call, (struct request){"GET", "/v1/problems/%s/part", name}, &held, err);
    if (rc == 0 && held.length == part->length && memcmp(held.data, part->data, part->length) == 0)
        request = (struct request){"GET", "/v1/problems/%s", name};
    buffer_free(&held);
    return rc != 0 && err->code != ERR_NOT_FOUND ? -1 : http_json(call, request, state, err);
}

static int write_plot(const char *path, const cJSON *state, struct error *err)
{
    struct buffer svg = {0};
    render_forest(state, &svg);
    int rc = document_write(path, &svg, err);
    buffer_free(&svg);
    return rc;
}

static int run(const struct call *call, struct error *err)
{
    const char *plot = call_option(call, "plot");
    bool waits = call_option(call, "wait") != NULL || call_option(call, "csv") != NULL || plot != NULL;
    struct buffer part = {0};
    cJSON *state = NULL;
    int code = make_part(call, &part, err) != 0 ? -1 : submit_unless_held(call, &part, &state, err);
    buffer_free(&part);
    if (code == 0 && waits) {
        cJSON_Delete(state);
        code = show_progress_until_final(call, call->arguments[0], stderr, false, &state, err);
    }
    if (state == NULL)
        return code;
    if (summary_add(state) && plot != NULL && write_plot(plot, state, err) != 0)
        code = -1;
    show_state(call, state);
    return code;
}

const struct command command_fit = {
    "fit",
    "NAME FILE",
    "Take part in a regression across sites, with this site's rows from a CSV file",
    "  convene fit study north.csv --formula 'event ~ age + bmi + smoker' --family binomial \\\n"
    "      --levels smoker=never,former,current --agents north,south,west --wait --plot forest.svg\n",
    2,
    2,
    {{"formula", "TEXT", "as in R, with + - : * log() factor() offset(), and `backquotes` round odd names"},
     {"family", "NAME", "gaussian, binomial or poisson"},
     {"agents", "LIST", "the ids of all sites, with commas between"},
     {"levels", "COLUMN=A,B", "a factor's levels at all sites, the reference first; may be repeated"},
     {"weights", "COLUMN", "a weight for each row"},
     WAIT_OPTIONS,
     {"csv", NULL, "wait, and print the table as CSV"},
     {"plot", "FILE", "wait, and write a forest plot in SVG"},
     {"allow-small", NULL,
      "take part though a level has only one or two rows, or there are few rows a coefficient"},
     {"decimal", "MARK", ". or , where the file leaves that open"},
     {"row-names", "yes|no", "whether rows begin with a name that has no heading, likewise"},
     {"all-rows", NULL, "keep rows that look like totals"}},
    run};
