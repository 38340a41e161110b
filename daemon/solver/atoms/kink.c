/* A term that is linear on both sides of a kink, perhaps a rounded one: y = softness u + p - n, where the
 * overshoot p pairs with upper - u (pair 2i) and the undershoot n with u - lower (pair 2i + 1). */
#include "daemon/solver/atom.h"

static void begin(struct atom *atom, const struct setting *setting, double mu, bool afresh)
{
    for (int i = 0; i < atom->m; i++) {
        int p = 2 * i, n = p + 1;
        double range = atom->block->upper[i] - atom->block->lower[i], known = atom->z[p] + atom->z[n];
        double margin = smaller(sqrt(mu / (setting->primal * setting->dual)), 0.5);
        if (!afresh && mu == 0) { /* only the slopes may have changed */
            atom->z[p] *= range / known;
            atom->z[n] *= range / known;
            continue;
        }
        double share = afresh ? 0.5 : clamp(atom->z[p] / known, margin, 1 - margin);
        atom->z[p] = range * share;
        atom->z[n] = range * (1 - share);
        double y = atom->y[i] - atom->block->softness * (atom->block->upper[i] - atom->z[p]);
        atom->s[p] = mu / atom->z[p] + larger(y, 0);
        atom->s[n] = mu / atom->z[n] + larger(-y, 0);
    }
}

static void measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    const struct block *block = atom->block;
    for (int i = 0; i < atom->m; i++) {
        int p = 2 * i, n = p + 1;
        const double *s = atom->s, *z = atom->z;
        double y = atom->y[i], low = block->lower[i], high = block->upper[i];
        double best = block->softness > 0 ? clamp(y / block->softness, low, high) : y > 0 ? high : low;
        double u = atom->u[i] = z[p] < z[n] ? high - z[p] : low + z[n];
        atom->rp[p] = y - block->softness * u - s[p] + s[n];
        atom->stiff[i] = 1 / (block->softness + atom->soft[i] + s[p] / z[p] + s[n] / z[n]);
        double residual = larger(fabs(atom->rp[p]) - ROUNDING * (atom->size[i] + s[p] + s[n]), 0);
        gauge->objective += best * (y - block->softness * best / 2);
        gauge->gap += s[p] * z[p] + s[n] * z[n];
        gauge->pairs += 2;
        gauge->slack += (high - low) * residual;
        gauge->noise += (high - low) * ROUNDING * atom->size[i];
    }
}

static void aim(struct atom *atom, const struct blend *blend)
{
    pairs_aim(atom, blend);
    for (int i = 0; i < atom->m; i++) {
        int p = 2 * i, n = p + 1;
        atom->r[i] = atom->stiff[i] *
                     (blend->residual * atom->rp[p] - atom->aim[p] / atom->z[p] + atom->aim[n] / atom->z[n]);
    }
}

static void follow(struct atom *atom, struct stride *stride)
{
    for (int k = 0; k < atom->width; k++) {
        double du = atom->stiff[k / 2] * atom->dy[k / 2] + atom->r[k / 2];
        atom->dz[k] = k % 2 == 0 ? -du : du;
        atom->ds[k] = (atom->aim[k] - atom->s[k] * atom->dz[k]) / atom->z[k];
    }
    pairs_stride(atom, stride);
}

static void recede(struct atom *atom, struct recession *recession)
{
    for (int i = 0; i < atom->m; i++) {
        double slope = atom->dy[i] > 0 ? atom->block->upper[i] : atom->block->lower[i];
        recession->slope += slope * atom->dy[i];
        recession->size += fabs(slope) * atom->size[i];
    }
}

static double distance(const struct atom *atom, int i)
{
    return fabs(atom->y[i]);
}

const struct atom_kind atom_kink = {.width = 2,
                                    .begin = begin,
                                    .measure = measure,
                                    .aim = aim,
                                    .follow = follow,
                                    .recede = recede,
                                    .distance = distance};
