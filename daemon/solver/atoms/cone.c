/* y is in a symmetric cone: y = s, u = -z, and lambda o (scaled ds + scaled dz) = aim. */
#include "daemon/solver/atoms/cone.h"

static int setup(struct atom *atom, size_t most_bytes, struct arena *arena)
{
    struct cone *cone = atom->data = ARENA_NEW(arena, struct cone, 1);
    double **vectors[] = {&cone->identity, &cone->lambda, &cone->scaled_ds, &cone->scaled_dz, &cone->spare};
    double *next = ARENA_NEW(arena, double, COUNT(vectors) * (size_t)atom->m);
    for (size_t i = 0; i < COUNT(vectors); i++, next += atom->m)
        *vectors[i] = next;
    cone->algebra = atom->block->form == FORM_PSD ? &semidefinite_algebra : &second_order_algebra;
    int rc = cone->algebra->setup(atom, cone, most_bytes, arena);
    cone->degree = vector_sum_abs(cone->identity, atom->m);
    return rc;
}

static double distance(const struct atom *atom, int i)
{
    const struct cone *cone = atom->data;
    return i == 0 ? -cone->algebra->least(atom, atom->y) : 0;
}

static void begin(struct atom *atom, const struct setting *setting, double mu, bool afresh)
{
    const struct cone *cone = atom->data;
    double depth = sqrt(mu * setting->primal / setting->dual) * atom->unit[0];
    if (afresh) {
        vector_fill(atom->s, 2 * atom->m, 0);
        depth = larger(depth, vector_norm(atom->y, atom->m));
    }
    if (mu == 0)
        return;
    vector_add(atom->s, depth, cone->identity, atom->m);
    vector_add(atom->z, mu / depth, cone->identity, atom->m);
}

static void measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    struct cone *cone = atom->data;
    int m = atom->m;
    double s_norm = vector_norm(atom->s, m), z_norm = vector_norm(atom->z, m);
    for (int tries = 0; tries < 12 && !cone->algebra->scale(atom, cone); tries++) { /* rounding took it out */
        vector_add(atom->s, ldexp(DBL_EPSILON, 2 * tries) * s_norm, cone->identity, m);
        vector_add(atom->z, ldexp(DBL_EPSILON, 2 * tries) * z_norm, cone->identity, m);
    }
    for (int i = 0; i < m; i++) {
        atom->u[i] = -atom->z[i];
        atom->rp[i] = atom->y[i] - atom->s[i] + (setting->elastic ? atom->soft[0] * atom->z[i] : 0);
    }
    double size = vector_norm(atom->size, m), residual = larger(vector_norm(atom->rp, m) - ROUNDING * size, 0);
    cone->floor = 1e-14 * s_norm * z_norm;
    gauge->gap += larger(vector_dot(cone->lambda, cone->lambda, m) - 2 * cone->degree * cone->floor, 0);
    gauge->pairs += cone->degree;
    gauge->slack += z_norm * residual;
    gauge->residual = larger(gauge->residual, residual / atom->unit[0]);
    gauge->violation = larger(gauge->violation, relative_violation(distance(atom, 0), size, atom->block->extent,
                                                                   setting->primal * atom->unit[0]));
}

/* Leaves scaled ds + scaled dz in `aim`. */
static void aim(struct atom *atom, const struct blend *blend)
{
    struct cone *cone = atom->data;
    for (int i = 0; i < atom->m; i++)
        cone->spare[i] = (blend->centre + blend->residual * cone->floor) * cone->identity[i] -
                         blend->correct * atom->cross[i];
    cone->algebra->divide(atom, cone->spare, atom->aim);
    vector_add(atom->aim, -blend->residual, cone->lambda, atom->m);
    /* D W' in one go, as D would blow up the rounding of W' aim. */
    cone->algebra->stiffen(atom, atom->aim, true, cone->spare);
    cone->algebra->stiffen(atom, atom->rp, false, atom->r);
    for (int i = 0; i < atom->m; i++)
        atom->r[i] = blend->residual * atom->r[i] - cone->spare[i];
}

static void follow(struct atom *atom, struct stride *stride)
{
    struct cone *cone = atom->data;
    const struct cone_algebra *algebra = cone->algebra;
    int m = atom->m;
    algebra->stiffen(atom, atom->dy, false, atom->du);
    for (int i = 0; i < m; i++)
        atom->dz[i] = -(atom->du[i] += atom->r[i]);
    algebra->apply(atom, atom->dz, false, cone->scaled_dz);
    vector_subtract(cone->scaled_ds, atom->aim, cone->scaled_dz, m);
    /* Of two equal forms of ds, the primal one is the more accurate unless s is tiny against its terms. */
    for (int i = 0; i < m; i++)
        atom->ds[i] = atom->dy[i] + atom->rp[i] + atom->soft[0] * atom->dz[i];
    if (vector_norm(atom->s, m) < 1e-4 * (vector_norm(atom->dy, m) + vector_norm(atom->rp, m)))
        algebra->apply(atom, cone->scaled_ds, true, atom->ds);
    algebra->multiply(atom, cone->scaled_ds, cone->scaled_dz, atom->cross);
    stride->blocking =
        larger(larger(algebra->blocking(atom, cone->scaled_ds), algebra->blocking(atom, cone->scaled_dz)),
               stride->blocking);
    stride->linear += vector_dot(cone->lambda, atom->aim, m);
    stride->square += vector_dot(cone->scaled_ds, cone->scaled_dz, m);
    stride->leak = larger(stride->leak, atom->soft[0] * vector_norm(atom->dz, m) / atom->unit[0]);
}

static double certify(struct atom *atom, double least)
{
    const struct cone *cone = atom->data;
    double norm = vector_norm(atom->z, atom->m);
    bool kept = norm * atom->unit[0] > least;
    for (int i = 0; i < atom->m; i++) {
        atom->r[i] = kept ? atom->u[i] : 0;
        atom->dy[i] = kept ? norm : 0;
    }
    if (kept && !(cone->algebra->least(atom, atom->z) >= -ROUNDING * norm))
        return INFINITY;
    return -vector_dot(atom->r, atom->y, atom->m);
}

static void recede(struct atom *atom, struct recession *recession)
{
    const struct cone *cone = atom->data;
    /* Held to a stricter standard, as a ray that misses a flat side of the cone by e is off by only e^2. */
    double flaw = ratio_or_zero(-cone->algebra->least(atom, atom->dy), vector_norm(atom->size, atom->m));
    recession->flaw = larger(recession->flaw, 100 * flaw);
}

const struct atom_kind atom_cone = {.is_set = true,
                                    .width = 1,
                                    .setup = setup,
                                    .begin = begin,
                                    .measure = measure,
                                    .aim = aim,
                                    .follow = follow,
                                    .certify = certify,
                                    .recede = recede,
                                    .distance = distance};
