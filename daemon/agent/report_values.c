#include "daemon/agent/report_values.h"

#include "daemon/math/vector.h"

enum { SHOWN_SETS = 8, SHOWN_ROWS = 20 };

static bool has_multipliers(enum method_id method)
{
    return method == METHOD_NEWTON || method == METHOD_ADMM;
}

static cJSON *member(cJSON *object, const char *key)
{
    return json_get(object, key) != NULL ? json_get(object, key) : cJSON_AddObjectToObject(object, key);
}

static void add_vector(cJSON *state, const char *group, const char *name, const double *values, int size,
                       const char *const *entries)
{
    cJSON_AddItemToObject(json_get(state, group), name, json_new_numbers(values, (size_t)size, 0));
    if (entries != NULL)
        cJSON_AddItemToObject(member(member(state, "entries"), group), name,
                              cJSON_CreateStringArray(entries, size));
}

void report_values(cJSON *state, const struct part *part, const struct answer *answer, enum method_id method,
                   bool infeasible)
{
    cJSON_AddObjectToObject(state, "values");
    cJSON_AddObjectToObject(state, "prices");
    cJSON_AddObjectToObject(state, "multipliers");
    cJSON *involved = infeasible ? cJSON_AddArrayToObject(state, "involved_sets") : NULL;
    if (part == NULL)
        return;
    const double *x = answer->values != NULL ? answer->values : part->start;
    EACH(const struct variable, variable, part->variables, part->n_variables)
        add_vector(state, "values", variable->name, x + variable->offset, variable->size, variable->entries);
    if (answer->values == NULL)
        return;
    EACH(const struct coupling, coupling, part->couplings, part->n_couplings)
        add_vector(state, "prices", coupling->name, x + coupling->offset, coupling->item.size, NULL);
    EACH(const struct item, set, part->sets, part->n_sets) {
        if (set->name != NULL && has_multipliers(method))
            add_vector(state, "multipliers", set->name, x + set->first_multiplier, set->n_multipliers,
                       set->entries);
        if (infeasible && answer->involved[set - part->sets])
            cJSON_AddItemToArray(involved, cJSON_CreateNumber((double)(set - part->sets)));
    }
}

static void add_rest(int count, struct buffer *text)
{
    if (count > SHOWN_ROWS)
        buffer_print(text, " and %d more", count - SHOWN_ROWS);
}

static void name_rows(const struct item *set, const double *weights, struct buffer *text)
{
    int count = 0;
    buffer_print(text, "the %s", set->name);
    for (int i = 0; i < set->n_multipliers; i++)
        if (weights[i] != 0 && count++ < SHOWN_ROWS)
            buffer_print(text, "%s %s%s", count > 1 ? "," : "", set->entries[i],
                         set->a.form != MATRIX_IDENTITY ? ""
                         : weights[i] > 0               ? " (upper)"
                                                        : " (lower)");
    add_rest(count, text);
}

void report_clash(const struct part *part, const struct answer *answer, enum method_id method,
                  struct buffer *text)
{
    int listed = 0, count = 0;
    bool was_named = false;
    for (int i = 0; i < part->n_sets && listed < SHOWN_SETS; i++) {
        const struct item *set = &part->sets[i];
        if (!answer->involved[i])
            continue;
        buffer_print(text, "%s", listed++ == 0 ? ". Here: " : was_named ? "; " : ", ");
        if ((was_named = set->entries != NULL && has_multipliers(method)))
            name_rows(set, answer->values + set->first_multiplier, text);
        else
            buffer_print(text, "/sets/%d (%s)", i, set->kind->name);
    }
    for (int i = 0; method == METHOD_NEWTON && i < part->n_couplings; i++) {
        const struct coupling *coupling = &part->couplings[i];
        if (vector_has_nonzero(answer->values + coupling->offset, coupling->item.size) && count++ < SHOWN_ROWS)
            buffer_print(text, "%s%s",
                         count > 1    ? ", "
                         : listed > 0 ? "; the couplings "
                                      : ". Here: the couplings ",
                         coupling->name);
    }
    add_rest(count, text);
}
