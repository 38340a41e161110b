#include "daemon/agent/problems.h"

#include <stdlib.h>
#include <string.h>

void problems_init(struct problems *problems, struct context *context, struct group *cluster)
{
    *problems = (struct problems){context, cluster, NEW(struct problem *, 0)};
}

void problems_free(struct problems *problems)
{
    EACH_PROBLEM(problems, problem)
        problem_free(*problem);
    free(problems->all);
}

/* The first place whose name is not before this one. */
static size_t place_of(const struct problems *problems, const char *name)
{
    size_t low = 0, high = problems->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (strcmp(problems->all[middle]->name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct problem *problems_find(const struct problems *problems, const char *name)
{
    size_t at = place_of(problems, name);
    return at < problems->count && strcmp(problems->all[at]->name, name) == 0 ? problems->all[at] : NULL;
}

/* The host holds this agent's own parts to the limit; as many again may pass through. */
struct problem *problems_admit(struct problems *problems, const char *name, bool is_own)
{
    struct problem *known = problems_find(problems, name);
    if (known != NULL || (problems->count >= 2 * problems->context->config.limits.problems && !is_own))
        return known;
    size_t at = place_of(problems, name);
    (void)APPEND(struct problem *, problems->all, problems->count);
    memmove(problems->all + at + 1, problems->all + at, (problems->count - 1 - at) * sizeof(struct problem *));
    return problems->all[at] = problem_new(name, problems->context, problems->cluster);
}

void problems_hear_of(struct problems *problems, const struct record *record)
{
    EACH(const struct notice, notice, record->notices, record->notice_count)
        if (!record->left && notice->stance.stamp != 0)
            problems_admit(problems, notice->problem, false);
}

bool problems_replan(struct problems *problems)
{
    bool had_notice = false;
    size_t kept = 0;
    EACH_PROBLEM(problems, each) {
        struct problem *problem = *each;
        problem_replan(problem);
        if (problem->plan.exists || problem->part != NULL) {
            problems->all[kept++] = problem;
            continue;
        }
        had_notice |= problem->notice_version != 0;
        context_changed(problems->context, problem->name, CHANGE_LASTING);
        problem_free(problem);
    }
    problems->count = kept;
    return had_notice;
}
