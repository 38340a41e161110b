#include "daemon/solver/tally.h"

#include <float.h>
#include <stdlib.h>

#include "daemon/math/vector.h"
#include "proto/wire.h"

bool tally_init(struct tally *tally, int n, int settled, const signed char *sign, struct arena *arena)
{
    size_t size = (size_t)n;
    *tally = (struct tally){.n = n, .settled = settled};
    double *next =
        calloc((TALLY_UP + TALLY_DOWN + 1) * size + (sign != NULL ? size * size : 0) + 1, sizeof(double));
    if (next == NULL)
        return false;
    arena_adopt(arena, next);
    for (int k = 0; k < TALLY_UP + TALLY_DOWN; k++, next += size)
        *(k < TALLY_UP ? &tally->up[k] : &tally->down[k - TALLY_UP]) = next;
    if (sign != NULL)
        tally->front =
            (struct front){.n = n, .eliminated = settled, .sign = sign, .scratch = next, .a = next + size};
    return true;
}

void tally_clear(struct tally *tally, const struct sweep_shape *shape)
{
    vector_fill(tally->sum, TALLY_NUMBERS, 0);
    vector_fill(tally->most, TALLY_NUMBERS, 0);
    for (int k = 0; k < shape->summed + shape->maxed; k++)
        vector_fill(tally->up[k], tally->n, k < shape->summed ? 0 : -DBL_MAX);
    if (shape->matrix)
        front_clear(&tally->front);
    tally->broken = tally->accused = false;
}

static void mend(struct tally *tally, double *values, int count)
{
    if (doubles_finite(values, (size_t)count))
        return;
    tally->broken = true;
    for (int i = 0; i < count; i++)
        values[i] = isfinite(values[i]) ? values[i] : 0;
}

void tally_mend(struct tally *tally, const struct sweep_shape *shape)
{
    mend(tally, tally->sum, TALLY_NUMBERS);
    mend(tally, tally->most, TALLY_NUMBERS);
    for (int k = 0; k < shape->summed + shape->maxed; k++)
        mend(tally, tally->up[k] + tally->settled, tally->n - tally->settled);
    for (int j = tally->settled; shape->matrix && j < tally->n; j++) {
        mend(tally, front_at(&tally->front, j, j), tally->n - j);
        if (tally->front.low != NULL)
            mend(tally, front_low_at(&tally->front, j, j), tally->n - j);
    }
}
