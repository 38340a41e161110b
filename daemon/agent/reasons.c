#include "daemon/agent/reasons.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/text.h"

void reasons_list(char *text, size_t size, const char *const *names, size_t count)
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

static bool is_missing(const struct plan *plan, const char *name)
{
    for (size_t i = 0; i < plan->missing_count; i++)
        if (strcmp(plan->missing[i], name) == 0)
            return true;
    return false;
}

void reasons_explain_missing(struct plan *plan)
{
    size_t used = strlen(plan->reason), room = sizeof plan->reason - used;
    char *end = plan->reason + used;
    EACH_MEMBER(plan->roster, member)
        EACH_REMARK(member->record, remark) {
            const char *name = remark->name, *id = member->record->id;
            if (member->rank < 0 ||
                (remark->kind != REMARK_OTHER_VERSION && (remark->kind != REMARK_UNREACHED || *end != '\0')) ||
                !is_missing(plan, name))
                continue;
            if (remark->kind == REMARK_OTHER_VERSION)
                snprintf(end, room, ". " OTHER_VERSION_MESSAGE, name, id);
            else
                snprintf(end, room,
                         ". %s is a peer of %s that has never answered: on %s, correct it or add ,id=ID to say "
                         "who is there; or on any agent, run convene forget %s",
                         name, id, id, name);
        }
    text_mend(plan->reason);
}

static void explain_clash(const struct roster *roster, const struct run *run, struct outcome *outcome)
{
    const char **names = NEW(const char *, roster->count);
    size_t count = 0;
    EACH_MEMBER(roster, member)
        if (member->rank >= 0 && (run->blame[member->rank / 8] >> member->rank % 8 & 1) != 0)
            names[count++] = member->record->id;
    char list[REASON_BYTES - 160] = "";
    reasons_list(list, sizeof list, names, count);
    snprintf(
        outcome->reason, sizeof outcome->reason,
        "no point meets the constraints of %s; widen or drop one of the sets that %s under `involved_sets`",
        list, count == 1 ? "it lists" : "these agents list");
    free(names);
}

struct outcome reasons_word_outcome(const struct plan *plan, const struct run *run)
{
    const struct roster *roster = plan->roster;
    struct outcome outcome = run->outcome;
    if (outcome.state == STATE_INFEASIBLE)
        explain_clash(roster, run, &outcome);
    else if (outcome.state == STATE_UNBOUNDED)
        text_copy(outcome.reason, sizeof outcome.reason,
                  "the objective falls without end along a ray inside all sets; bound the variables with a "
                  "set, or add a term that grows with them");
    else if (outcome.state == STATE_FAILED)
        snprintf(outcome.reason, sizeof outcome.reason, "%s cannot go on: %.480s",
                 roster_id(roster, roster->self), run->outcome.reason);
    else if (outcome.state == STATE_CONVERGED && outcome.method == METHOD_CONSENSUS &&
             !plan->weighting.balanced)
        snprintf(outcome.reason, sizeof outcome.reason,
                 "the estimates agree, but not on the plain average, because %s", plan->weighting.warning);
    if (outcome.state == STATE_INFEASIBLE || outcome.state == STATE_UNBOUNDED || outcome.state == STATE_FAILED)
        outcome.objective = NAN;
    text_mend(outcome.reason);
    return outcome;
}
