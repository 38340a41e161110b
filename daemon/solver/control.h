/* The root's decisions: from the tally of one sweep, the next phase or a verdict. */
#pragma once

#include <stdint.h>

#include "daemon/solver/phases.h"

enum verdict {
    VERDICT_NONE,
    VERDICT_SOLVED,
    VERDICT_INFEASIBLE,
    VERDICT_UNBOUNDED,
    VERDICT_LIMIT,
    VERDICT_STALLED
};

struct goal {
    double tolerance;
    double precision; /* if above 0, also go on until steps are this small against the iterate */
    uint64_t max_rounds;
};

/* An iterate as measured. Each error is relative, and `error` is the larger. */
struct standing {
    double objective, violation, optimality, error;
    double round;
    bool near_zero; /* the objective and its error are so small that their ratio matters little */
};

struct control {
    struct goal goal;
    struct order order;
    enum phase phase;
    struct standing now, best;
    bool use_kept; /* with a verdict: it is about `best` rather than `now` */

    struct tally measured; /* the numbers of the last FACTOR */
    double scale;          /* that the optimality error is relative to */
    double first[3], least_distance;
    double move, least_move; /* the length of the last direction in units, and of the shortest */
    bool damped, held;       /* the last step left the gradients, or the primal residuals, much as they were */
    double taken_up;         /* the gradient that the damping took up in the last step */
    double withheld[2];      /* the same against the multipliers, and that of the step before */
    bool undamped;           /* the damping was lowered since the last step */
    bool inherited;          /* the typical sizes are those of the problem before */
    int votes, steps, idle_steps, tries, refinements, leaks;
    int prunings; /* how often the search for a proof began again with fewer equations */
    int setbacks; /* how often the proximal weight had to change */
};

/* The error to end at. The last digits are cheap, and the values lag the objective. */
static inline double control_aim(const struct control *control)
{
    return control->goal.tolerance * 1e-3;
}

/* Ready for the tally of PHASE_SURVEY. */
struct control control_make(struct goal goal);

/* Sets `phase` and `order` for the next sweep, unless there is a verdict. */
enum verdict control_decide(struct control *control, const struct tally *tally);
