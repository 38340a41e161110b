/* lower <= y <= upper. Pair 2i is row i's lower bound and pair 2i + 1 its upper; an equation has a free u.
 * The proximal weight delta keeps D finite, so redundant equations and empty interiors do no harm (Pougkakiotis
 * and Gondzio, "An interior point-proximal method of multipliers", 2021). */
#include "daemon/solver/atom.h"

static bool is_equation(const struct atom *atom, int i)
{
    return atom->block->lower[i] == atom->block->upper[i];
}

static double bound(const struct atom *atom, int k)
{
    return (k % 2 == 1 ? atom->block->upper : atom->block->lower)[k / 2];
}

static double side(int k)
{
    return k % 2 == 1 ? 1 : -1;
}

/* By how much y passes the bound of pair k. */
static double excess(const struct atom *atom, int k)
{
    return side(k) * (atom->y[k / 2] - bound(atom, k));
}

static double distance(const struct atom *atom, int i)
{
    return larger(excess(atom, 2 * i), excess(atom, 2 * i + 1));
}

static void begin(struct atom *atom, const struct setting *setting, double mu, bool afresh)
{
    double depth = sqrt(mu * setting->primal / setting->dual);
    for (int k = 0; k < atom->width; k++) {
        int i = k / 2;
        if (afresh)
            atom->u[i] = 0;
        if (is_equation(atom, i) || isinf(bound(atom, k))) {
            atom->s[k] = atom->z[k] = 0;
        } else if (afresh || atom->z[k] == 0) {
            atom->s[k] = larger(fabs(excess(atom, k)), depth * atom->unit[i]);
            atom->z[k] = mu / atom->s[k];
        } else {
            pair_lift(atom, k, depth * atom->unit[i], mu);
        }
    }
}

static void account(const struct atom *atom, const struct setting *setting, int k, double multiplier,
                    struct gauge *gauge)
{
    int i = k / 2;
    double size = atom->size[i] + fabs(bound(atom, k)), width = atom->block->upper[i] - atom->block->lower[i];
    double beyond = width == 0 ? fabs(excess(atom, k)) : excess(atom, k),
           residual = larger(fabs(atom->rp[k]) - ROUNDING * size, 0);
    double extent = smaller(atom->block->extent, width > 0 ? width : INFINITY);
    gauge->violation =
        larger(gauge->violation, relative_violation(beyond, size, extent, setting->primal * atom->unit[i]));
    gauge->residual = larger(gauge->residual, residual / atom->unit[i]);
    gauge->slack += fabs(multiplier) * residual;
}

static void measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    for (int i = 0; i < atom->m; i++) {
        double soft = atom->soft[i], give = setting->elastic ? soft : 0;
        int first = 2 * i;
        if (is_equation(atom, i)) {
            atom->rp[first] = atom->y[i] - atom->block->lower[i] - give * atom->u[i];
            atom->stiff[i] = 1 / soft;
            account(atom, setting, first, atom->u[i], gauge);
            continue;
        }
        atom->u[i] = atom->z[first + 1] - atom->z[first];
        atom->stiff[i] = 0;
        for (int k = first; k <= first + 1; k++) {
            if (isinf(bound(atom, k)))
                continue;
            atom->rp[k] = excess(atom, k) + atom->s[k] - give * atom->z[k];
            atom->stiff[i] += atom->z[k] / (atom->s[k] + soft * atom->z[k]);
            gauge->gap += atom->s[k] * atom->z[k];
            gauge->pairs++;
            account(atom, setting, k, atom->z[k], gauge);
        }
    }
}

static void aim(struct atom *atom, const struct blend *blend)
{
    pairs_aim(atom, blend);
    for (int i = 0; i < atom->m; i++) {
        int first = 2 * i;
        atom->r[i] = is_equation(atom, i) ? blend->residual * atom->rp[first] / atom->soft[i] : 0;
        for (int k = first; k <= first + 1; k++)
            if (atom->z[k] != 0)
                atom->r[i] += side(k) * (blend->residual * atom->z[k] * atom->rp[k] + atom->aim[k]) /
                              (atom->s[k] + atom->soft[i] * atom->z[k]);
    }
}

static void follow(struct atom *atom, struct stride *stride)
{
    for (int i = 0; i < atom->m; i++) {
        int first = 2 * i;
        double soft = atom->soft[i];
        atom->du[i] = is_equation(atom, i) ? (atom->dy[i] + atom->rp[first]) / soft : 0;
        for (int k = first; k <= first + 1; k++) {
            double s = atom->s[k], z = atom->z[k];
            atom->dz[k] =
                z == 0 ? 0 : (z * (side(k) * atom->dy[i] + atom->rp[k]) + atom->aim[k]) / (s + soft * z);
            atom->ds[k] = z == 0 ? 0 : (atom->aim[k] - s * atom->dz[k]) / z;
            atom->du[i] += side(k) * atom->dz[k];
        }
        stride->leak = larger(stride->leak, soft * fabs(atom->du[i]) / atom->unit[i]);
    }
    pairs_stride(atom, stride);
}

static double certify(struct atom *atom, double least)
{
    double support = 0;
    for (int i = 0; i < atom->m; i++) {
        atom->dy[i] = atom->r[i] = fabs(atom->u[i]) * atom->unit[i] > least ? atom->u[i] : 0;
        int k = 2 * i + (atom->r[i] > 0);
        if (atom->r[i] != 0)
            support += fabs(atom->r[i]) * (ROUNDING * fabs(bound(atom, k)) - excess(atom, k));
    }
    return support;
}

static void recede(struct atom *atom, struct recession *recession)
{
    for (int k = 0; k < atom->width; k++)
        if (isfinite(bound(atom, k)))
            recession->flaw =
                larger(recession->flaw, ratio_or_zero(side(k) * atom->dy[k / 2], atom->size[k / 2]));
}

const struct atom_kind atom_range = {.is_set = true,
                                     .by_row = true,
                                     .width = 2,
                                     .begin = begin,
                                     .measure = measure,
                                     .aim = aim,
                                     .follow = follow,
                                     .certify = certify,
                                     .recede = recede,
                                     .distance = distance};
