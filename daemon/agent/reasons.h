/* The sentences that say why a problem waits, or how it ended. */
#pragma once

#include "daemon/agent/journal.h"
#include "daemon/methods/run.h"

/* Appends "a", "a and b" or "a, b and c" to the text, with "and 7 more" where they do not fit. */
void reasons_list(char *text, size_t size, const char *const *names, size_t count);

/* Adds to the plan's reason what is known of why one of the missing is so, and how to mend that. */
void reasons_explain_missing(struct plan *plan, const struct roster *cluster);

/* Appends "b (revision 1 to 2), c (new)". */
void reasons_name_changes(const struct part_change *changes, size_t count, struct buffer *text);

/* Appends the plan's parts with their revisions, and any changes. */
void reasons_name_solve(const struct plan *plan, const struct part_change *changes, size_t count,
                        struct buffer *text);

/* The outcome of a run that has ended. Only the agent knows names, so it words the reasons that need them. */
struct outcome reasons_word_outcome(const struct plan *plan, const struct run *run);
