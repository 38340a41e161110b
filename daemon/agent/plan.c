/* Who takes part. */
#include "daemon/agent/plan.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/hash.h"

struct needs {
    uint32_t quorum;
    bool listed;  /* some part has a list of agents */
    bool *wanted; /* by member */
};

void list_names(char *text, size_t size, const char *const *names, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        size_t used = strlen(text);
        if (used + strlen(names[i]) + 32 > size) {
            snprintf(text + used, size - used, " and %zu more", count - i);
            return;
        }
        snprintf(text + used, size - used, "%s%s", i == 0 ? "" : i + 1 == count ? " and " : ", ", names[i]);
    }
}

void plan_conflict(struct plan *plan, const char *format, ...)
{
    if (plan->state == STATE_CONFLICT)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(plan->reason, sizeof plan->reason, format, arguments);
    va_end(arguments);
    plan->state = STATE_CONFLICT;
}

static void add_missing(struct plan *plan, const char *name)
{
    *APPEND(const char *, plan->missing, plan->missing_count) = name;
}

static void read_notices(struct plan *plan, const struct roster *roster, const char *problem,
                         uint64_t *stop_key)
{
    for (int i = 0; i < roster->count; i++) {
        const struct record *record = roster->members[i].record;
        const struct notice *notice = record->left ? NULL : record_notice(record, problem);
        plan->tag = hash_mix(hash_mix(plan->tag, record->boot + record->generation),
                             record->link_version * 2 + record->left);
        if (notice == NULL)
            continue;
        const struct stance *stance = &notice->stance;
        plan->tag = hash_mix(plan->tag, notice->version);
        plan->notices[i] = stance->stamp != 0 ? notice : NULL;
        plan->exists |= stance->stamp != 0;
        plan->attempt = stance->attempt > plan->attempt ? stance->attempt : plan->attempt;
        if (stance->order > plan->order || (stance->order == plan->order && stance->stop_key > *stop_key)) {
            plan->order = stance->order;
            plan->stopper = record->id;
            *stop_key = stance->stop_key;
        }
    }
}

static void read_needs(struct plan *plan, const struct roster *roster, struct needs *needs)
{
    const struct outline *last = NULL;
    for (int i = 0; i < roster->count; i++) {
        const struct outline *outline = plan->notices[i] != NULL ? &plan->notices[i]->outline : NULL;
        if (outline == NULL)
            continue;
        needs->quorum = outline->quorum > needs->quorum ? outline->quorum : needs->quorum;
        needs->listed |= outline->required_count > 0;
        for (size_t k = 0; k < outline->required_count; k++) {
            const char *id = outline->required[k];
            if (last != NULL && k < last->required_count && strcmp(id, last->required[k]) == 0)
                continue; /* as a rule, all parts have the same list */
            int j = roster_find(roster, id);
            if (j >= 0 && !roster->members[j].record->left)
                needs->wanted[j] = true;
            else
                add_missing(plan, id);
        }
        last = outline;
    }
}

/* Where every member is needed, so are those known only by hearsay or by address. */
static void add_strangers(struct plan *plan, const struct roster *roster)
{
    EACH_MEMBER(roster, member) {
        for (size_t k = 0; member->rank >= 0 && k < member->record->unreached_count; k++)
            add_missing(plan, member->record->unreached[k]);
        for (size_t k = 0; roster->incomplete && k < member->record->link_count; k++)
            if (roster_find(roster, member->record->links[k].id) < 0)
                add_missing(plan, member->record->links[k].id);
    }
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static void sort_missing(struct plan *plan)
{
    size_t kept = 0;
    if (plan->missing_count > 1)
        qsort(plan->missing, plan->missing_count, sizeof *plan->missing, compare_names);
    for (size_t i = 0; i < plan->missing_count; i++)
        if (kept == 0 || strcmp(plan->missing[kept - 1], plan->missing[i]) != 0)
            plan->missing[kept++] = plan->missing[i];
    plan->missing_count = kept;
}

static uint64_t key_of(const struct plan *plan, const struct roster *roster)
{
    uint64_t key = 0;
    for (int i = 0; i < roster->count; i++)
        if (plan->notices[i] != NULL)
            key = hash_mix(hash_mix(key, roster->members[i].hash), plan->notices[i]->stance.stamp);
    return hash_mix(key, plan->attempt) | 1;
}

/* A part that no list names counts while it is in reach, and for as long as an outcome with it stands. */
static void keep_unlisted(struct plan *plan, const struct roster *roster, struct needs *needs,
                          uint64_t final_key)
{
    if (!needs->listed || needs->quorum > 0)
        return;
    plan->whole_key = key_of(plan, roster);
    for (int i = 0; plan->whole_key == final_key && i < roster->count; i++)
        needs->wanted[i] |= plan->notices[i] != NULL;
}

static void choose_parts(struct plan *plan, const struct roster *roster, const struct needs *needs)
{
    bool everyone = needs->quorum == 0 && !needs->listed;
    uint32_t in_reach = 0;
    if (everyone)
        add_strangers(plan, roster);
    for (int i = 0; i < roster->count; i++)
        in_reach += plan->notices[i] != NULL && roster->members[i].rank >= 0;
    plan->complete = plan->missing_count == 0 && in_reach >= needs->quorum && plan->exists;
    EACH_MEMBER(roster, member) {
        const struct notice **notice = &plan->notices[member - roster->members];
        bool wanted = everyone || needs->wanted[member - roster->members],
             present = *notice != NULL && member->rank >= 0;
        if (!present && (wanted || *notice != NULL || in_reach < needs->quorum))
            add_missing(plan, member->record->id);
        plan->complete &= !wanted || *notice != NULL;
        plan->out_of_reach |= wanted && member->rank < 0;
        *notice = present || wanted ? *notice : NULL;
        plan->n_parts += *notice != NULL;
    }
    if (in_reach < needs->quorum)
        add_strangers(plan, roster);
    sort_missing(plan);
    plan->key = key_of(plan, roster);
    plan->state = plan->complete && !plan->out_of_reach ? STATE_RUNNING : STATE_WAITING;
    if (in_reach < needs->quorum) {
        snprintf(plan->reason, sizeof plan->reason, "%u of the %u parts needed are in reach", in_reach,
                 needs->quorum);
    } else if (plan->state == STATE_WAITING) {
        snprintf(plan->reason, sizeof plan->reason, "no part is in reach from ");
        list_names(plan->reason, sizeof plan->reason, plan->missing, plan->missing_count);
    }
}

/* With two agents under one id, the record of either may be the one held, and look out of reach. */
static void check_twins(struct plan *plan, const struct roster *roster)
{
    EACH_MEMBER(roster, member) {
        bool near = member->rank >= 0;
        EACH_EDGE(member, edge)
            near |= member->record->twin[0] != '\0' && roster->members[edge->member].rank >= 0;
        if (near && member->record->twin[0] != '\0')
            plan_conflict(plan, "two live agents have the id %s; stop one, or give it another --id",
                          member->record->twin);
    }
}

/* The paper's iterates depend on the graph, so its methods do not start while that is still forming. */
static void await_graph(struct plan *plan, const struct roster *roster)
{
    EACH_MEMBER(roster, member)
        if (member->rank >= 0 && (member->record->settling || roster->one_sided)) {
            plan->state = STATE_WAITING;
            snprintf(plan->reason, sizeof plan->reason, "the links are still coming up");
        }
}

void plan_make(struct plan *plan, const struct roster *roster, const char *problem, uint64_t final_key,
               const struct limits *limits)
{
    uint64_t stop_key = 0;
    plan_free(plan);
    plan->notices = ARENA_NEW(&plan->arena, const struct notice *, roster->count);
    struct needs needs = {.wanted = ARENA_NEW(&plan->arena, bool, roster->count)};
    read_notices(plan, roster, problem, &stop_key);
    read_needs(plan, roster, &needs);
    keep_unlisted(plan, roster, &needs, final_key);
    choose_parts(plan, roster, &needs);
    plan->stopper = stop_key == plan->key ? plan->stopper : NULL;
    check_twins(plan, roster);
    plan_reconcile(plan, roster, limits);
    if (plan->state == STATE_RUNNING && plan->awaits_graph)
        await_graph(plan, roster);
}

void plan_free(struct plan *plan)
{
    free(plan->missing);
    free(plan->shares);
    arena_free(&plan->arena);
    *plan = (struct plan){0};
}
