#include "proto/outcome.h"

#include <math.h>

#include "proto/text.h"

#define STATE_NAME(upper, lower) #lower,
const char *const state_names[] = {STATES(STATE_NAME) NULL};

static void put_optional(struct buffer *out, double value)
{
    wire_put_u8(out, isfinite(value) != 0);
    if (isfinite(value))
        wire_put_double(out, value);
}

static double get_optional(struct reader *in)
{
    return wire_get_u8(in, 1) ? wire_get_double(in) : NAN;
}

void outcome_encode(const struct outcome *outcome, struct buffer *out)
{
    wire_put_u8(out, outcome->state);
    wire_put_u8(out, outcome->method);
    wire_put_u64(out, outcome->proof);
    wire_put_u64(out, outcome->round);
    put_optional(out, outcome->objective);
    put_optional(out, outcome->disagreement);
    wire_put_text(out, outcome->reason);
}

void outcome_decode(struct reader *in, struct outcome *outcome)
{
    outcome->state = wire_get_u8(in, STATE_COUNT - 1);
    outcome->method = wire_get_u8(in, METHOD_COUNT - 1);
    outcome->proof = wire_get_u64(in);
    outcome->round = wire_get_u64(in);
    outcome->objective = get_optional(in);
    outcome->disagreement = get_optional(in);
    text_copy(outcome->reason, sizeof outcome->reason, wire_get_text(in));
    in->bad |= outcome->state == STATE_WAITING || outcome->method == METHOD_AUTO;
}
