/* The sweeps of the solver: what the root orders, and what comes back. */
#pragma once

#include "daemon/solver/tally.h"

enum phase {
    PHASE_SURVEY,  /* who remembers an iterate? */
    PHASE_SCALE,   /* one vote on the units */
    PHASE_SIZE,    /* typical sizes, in those units */
    PHASE_BEGIN,   /* set up an iterate, then as FACTOR */
    PHASE_FACTOR,  /* step, measure, and eliminate */
    PHASE_PREDICT, /* how far does the pure Newton direction go? */
    PHASE_CORRECT, /* and how far the blended one? */
    PHASE_REFINE,  /* and how far once its rounding errors are solved for? */
    PHASE_TRIM,    /* does a shorter step descend? */
    PHASE_RAY,     /* is the direction a proof of no lower bound? */
    PHASE_POLISH,  /* is it, once rid of what the stiff rows resist? */
    PHASE_PROOF,   /* are the multipliers a proof of no common point? */
    PHASE_COUNT
};

extern const struct sweep_shape solver_shapes[PHASE_COUNT];

/* Each stage is tried if the one before it stalls. */
enum stage {
    STAGE_WARM = 1, /* from the last answer as it is */
    STAGE_LIFTED,   /* from there, moved off the boundary */
    STAGE_COLD,
    STAGE_ELASTIC,      /* is there a common point at all? */
    STAGE_AGAIN,        /* cold, in twice the precision from the start */
    STAGE_LARGE_DUAL,   /* and from larger multipliers */
    STAGE_LARGE_PRIMAL, /* or larger slacks */
    STAGE_CONFIRM,      /* elastic, with a ray in hand */
    STAGE_END
};

/* Doubles only, so that it travels as a vector. */
struct order {
    double stage, round;
    double primal, dual; /* typical sizes, in units */
    double epsilon;      /* the relative proximal weight of the constraints */
    double damping;      /* and that of the variables */
    double wide;         /* factor in twice the precision */
    double mu;           /* BEGIN: the product to start from, 0 to keep it. CORRECT: the one to aim at */
    double afresh;       /* BEGIN: go back to the start */
    double correct;      /* CORRECT: the weight of Mehrotra's term */
    double step;         /* FACTOR, TRIM */
    double keep;         /* the iterate is the best so far; save it before moving */
    double least;        /* RAY, POLISH, PROOF: entries below this count as zero. BEGIN: so do equations */
    double notable;      /* PROOF: sets with smaller multipliers are not named */
};

static inline bool order_is_elastic(const struct order *order)
{
    return order->stage == STAGE_ELASTIC || order->stage == STAGE_CONFIRM;
}

/* Places in a tally's `sum` and `most`, phase by phase. */
enum {
    SURVEY_LACKING,
    SURVEY_HINTED,
    SURVEY_PRIMAL,
    SURVEY_DUAL,
    SURVEY_SHARPNESS,
    SURVEY_STAGE,
    SURVEY_STAGES_LEFT,
    SURVEY_ROUND,
    SURVEY_WIDE
};
enum { SCALE_CHANGE };
enum { SIZE_ALL_LOGS, SIZE_ALL_COUNT, SIZE_SLOPE, SIZE_CURVATURE };
enum { SIZE_FARTHEST };
enum {
    SUM_OBJECTIVE,
    SUM_GAP,
    SUM_PAIRS,
    SUM_SLACK,
    SUM_DUAL,
    SUM_DRIFT,
    SUM_IMBALANCE,
    SUM_NOISE,
    SUM_ENERGY,
    SUM_TERMS
};
enum { MOST_VIOLATION, MOST_RESIDUAL, MOST_MULTIPLIER, MOST_EXTENT, MOST_IMBALANCE, MOST_TOO_COSTLY };
#define WIDE_COST_LIMIT 1.5e9 /* with more multiply-adds at any agent, twice the precision takes too long */
enum { STRIDE_LINEAR, STRIDE_SQUARE, STRIDE_REMAINDER, STRIDE_BUDGET };
enum { STRIDE_BLOCKING, STRIDE_LEAK, STRIDE_MOVE, STRIDE_HELD };
#define WHOLE_STEP 0.99            /* of the way to the nearest boundary, at most */
enum { CHECK_VALUE, CHECK_DOUBT }; /* a certificate holds if their sum is negative */
enum { CHECK_FLAW };
#define CERTIFICATE_FLAW 1e-12 /* by which an equation may fail, against the sizes of its terms */

/* From the complete tally of PHASE_RAY or PHASE_PROOF. */
static inline bool certificate_holds(const struct tally *tally)
{
    return !tally->broken && tally->most[CHECK_FLAW] <= CERTIFICATE_FLAW &&
           tally->sum[CHECK_VALUE] + tally->sum[CHECK_DOUBT] < 0;
}
