/* The stages of a solve, each with the lane that it needs. */
#include "daemon/methods/admm/admm.h"

int admm_prepare_lane(struct run *run, struct error *err)
{
    struct admm *admm = run->state;
    struct splitting *lane = admm_lane(admm);
    if (splitting_prepare(lane, run, lane->probes ? NULL : run->hint, err) != 0)
        return -1;
    run->cost = 6 * solver_cost(lane->alone->solver);
    return 0;
}

void admm_enter(struct run *run, uint64_t stage)
{
    struct admm *admm = run->state;
    struct error err;
    if (stage <= admm->stage || stage > LAST_STAGE)
        return;
    admm->stage = stage;
    admm->stage_began = admm->mark_round = (double)run->round;
    admm->mark_discord = INFINITY;
    if (admm_prepare_lane(run, &err) != 0)
        run_fail(run, err.message);
}
