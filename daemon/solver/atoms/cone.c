/* y is in a symmetric cone: y = s, u = -z, and lambda o (scaled ds + scaled dz) = aim. */
#include "daemon/solver/atoms/cone.h"

static void setup(struct atom *atom, struct arena *arena)
{
    struct cone *cone = atom->data = ARENA_NEW(arena, struct cone, 1);
    double **vectors[] = {&cone->identity,  &cone->lambda, &cone->scaled_ds,
                          &cone->scaled_dz, &cone->spare,  &atom->r};
    double *next = ARENA_NEW(arena, double, COUNT(vectors) * (size_t)atom->m);
    for (size_t i = 0; i < COUNT(vectors); i++, next += atom->m)
        *vectors[i] = next;
    cone->algebra = atom->block->form == FORM_PSD ? &semidefinite_algebra : &second_order_algebra;
    cone->algebra->setup(atom, cone, arena);
    cone->degree = vector_sum_abs(cone->identity, atom->m);
}

static double least(const struct atom *atom, const double *in)
{
    return ((const struct cone *)atom->data)->algebra->least(atom, in);
}

static struct row_sizes sizes(const struct atom *atom, int i)
{
    if (i > 0)
        return (struct row_sizes){0};
    double typical = vector_norm(atom->y, atom->m) / sqrt(((const struct cone *)atom->data)->degree),
           lowest = least(atom, atom->y);
    return (struct row_sizes){.distance = lowest < 0 ? larger(typical, -lowest) : -typical};
}

/* Each is raised until its least eigenvalue suits the other's size. */
static void lift(struct atom *atom, const struct lift *lift)
{
    const struct cone *cone = atom->data;
    double depth = lift->depth * atom->unit[0], root = sqrt(cone->degree);
    if (lift->afresh) {
        depth = larger(depth, vector_norm(atom->y, atom->m));
        vector_fill(atom->s, atom->m, 0);
    }
    double s_size = larger(vector_norm(atom->s, atom->m) / root, depth),
           z_size = larger(vector_norm(atom->z, atom->m) / root, lift->mu / depth);
    double s_least = least(atom, atom->s), z_least = least(atom, atom->z);
    vector_add(atom->s, larger(lift->mu / z_size, fabs(s_least)) - s_least, cone->identity, atom->m);
    vector_add(atom->z, larger(lift->mu / s_size, fabs(z_least)) - z_least, cone->identity, atom->m);
}

static void measure(struct atom *atom, const struct floors *floors, struct gauge *gauge)
{
    struct cone *cone = atom->data;
    int m = atom->m;
    double s_norm = vector_norm(atom->s, m), z_norm = vector_norm(atom->z, m), unit = atom->unit[0];
    cone->softness = atom->soft[0];
    for (int bits = 0; !cone->algebra->scale(atom, cone) && bits < DBL_MANT_DIG - 1; bits += 2) {
        double nudge = ldexp(DBL_EPSILON, bits);
        vector_add(atom->s, nudge * s_norm, cone->identity, m); /* rounding took it out */
        vector_add(atom->z, nudge * z_norm, cone->identity, m);
    }
    for (int i = 0; i < m; i++) {
        atom->u[i] = -atom->z[i];
        atom->rp[i] = atom->y[i] - atom->s[i] + (atom->forgiven != NULL ? atom->forgiven[i] : 0);
    }
    double size = vector_norm(atom->size, m), residual = beyond_rounding(vector_norm(atom->rp, m), size);
    cone->floor = CONE_ROUNDING * s_norm * z_norm;
    double product = vector_dot(cone->lambda, cone->lambda, m),
           gap = larger(product - 2 * cone->degree * cone->floor, 0);
    double doubt = gap + fabs(vector_dot(atom->z, atom->rp, m)) * (residual > 0),
           typical = floors->primal * unit;
    gauge->gap += gap;
    gauge->pairs += cone->degree;
    gauge->doubt += doubt + (product - gap);
    gauge->noise += product - gap;
    gauge->support += vector_dot(atom->z, atom->y, m);
    gauge->residual = larger(gauge->residual, residual / unit);
    gauge->misfit = larger(gauge->misfit, doubt / (z_norm + floors->dual / unit) /
                                              smaller(s_norm + misfit_scale(size, typical), size + typical));
    if (residual > 0)
        gauge->violation = larger(
            gauge->violation, relative_violation(-least(atom, atom->y), size, atom->block->extent, typical));
}

/* Leaves scaled ds + scaled dz in `aim`. */
static double aim(struct atom *atom, const struct blend *blend)
{
    struct cone *cone = atom->data;
    for (int i = 0; i < atom->m; i++)
        cone->spare[i] = (blend->centre + blend->product * cone->floor) * cone->identity[i] -
                         blend->correct * atom->cross[i];
    cone->algebra->divide(atom, cone->spare, atom->aim);
    vector_add(atom->aim, -blend->product, cone->lambda, atom->m);
    /* D W' in one go, as D would blow up the rounding of W' aim. */
    cone->algebra->stiffen(atom, atom->aim, true, cone->spare);
    if (blend->residual != 0)
        cone->algebra->stiffen(atom, atom->rp, false, atom->r);
    for (int i = 0; i < atom->m; i++)
        atom->r[i] = (blend->residual != 0 ? blend->residual * atom->r[i] : 0) - cone->spare[i];
    return -vector_dot(atom->rp, atom->r, atom->m);
}

static void stiffen(const struct atom *atom, const double *in, double *out)
{
    ((const struct cone *)atom->data)->algebra->stiffen(atom, in, false, out);
}

static void follow(struct atom *atom, const struct blend *blend, struct stride *stride)
{
    struct cone *cone = atom->data;
    const struct cone_algebra *algebra = cone->algebra;
    int m = atom->m;
    for (int i = 0; i < m; i++)
        atom->dz[i] = -atom->du[i];
    algebra->apply(atom, atom->dz, false, cone->scaled_dz);
    vector_subtract(cone->scaled_ds, atom->aim, cone->scaled_dz, m);
    /* Of two equal forms of ds, the primal one is the more accurate unless s is tiny against its terms. */
    for (int i = 0; i < m; i++)
        atom->ds[i] = atom->dy[i] + blend->residual * atom->rp[i] + cone->softness * atom->dz[i];
    if (vector_norm(atom->s, m) < TINY_CONE * (vector_norm(atom->dy, m) + vector_norm(atom->rp, m)))
        algebra->apply(atom, cone->scaled_ds, true, atom->ds);
    algebra->multiply(atom, cone->scaled_ds, cone->scaled_dz, atom->cross);
    stride->blocking[0] = larger(stride->blocking[0], algebra->blocking(atom, cone->scaled_ds));
    stride->blocking[1] = larger(stride->blocking[1], algebra->blocking(atom, cone->scaled_dz));
    stride->square += vector_dot(cone->scaled_ds, cone->scaled_dz, m);
    stride->disorder += sqrt(cone->degree) * vector_norm(atom->cross, m);
}

/* On the central path, the scaled s and z keep their eigenvectors in common. */
static double retract(struct atom *atom, double mu)
{
    struct cone *cone = atom->data;
    const struct cone_algebra *algebra = cone->algebra;
    const double *steps[] = {cone->scaled_ds, cone->scaled_dz};
    double *move = cone->spare, stray = 0;
    int m = atom->m;
    double sum = (2 * vector_dot(cone->lambda, cone->identity, m) + vector_dot(atom->aim, cone->identity, m)) /
                 cone->degree;
    for (int k = 0; k < 2; k++) {
        vector_subtract(move, steps[k], steps[!k], m);
        algebra->retract(atom, move, sum, mu + cone->floor);
        for (int i = 0; i < m; i++)
            move[i] -= cone->lambda[i] + steps[k][i];
        stray = larger(stray, vector_norm(move, m) / vector_norm(cone->lambda, m));
        (k == 0 ? algebra->apply : algebra->stiffen)(atom, move, true, atom->aim);
        vector_add(k == 0 ? atom->ds : atom->dz, 1, atom->aim, m);
    }
    return stray;
}

static void certify(struct atom *atom, double *witness, const struct floors *floors,
                    struct testimony *testimony)
{
    const struct cone *cone = atom->data;
    int m = atom->m;
    double norm = vector_norm(witness, m), size = vector_norm(atom->block->b, m);
    for (int i = 0; i < m; i++)
        cone->spare[i] = -witness[i];
    if (!(least(atom, cone->spare) >= -ROUNDING * norm)) {
        vector_fill(witness, m, 0);
        norm = 0;
    }
    vector_fill(atom->dy, m, norm);
    testimony->support -= vector_dot(witness, atom->y, m);
    testimony->margin -= vector_dot(witness, cone->identity, m) *
                         violation_scale(size, atom->block->extent, floors->primal * atom->unit[0]);
}

static void recede(struct atom *atom, struct recession *recession)
{
    double flaw = ratio_or_zero(-least(atom, atom->dy), vector_norm(atom->size, atom->m));
    recession->flaw = larger(recession->flaw, flaw * (CERTIFICATE_FLAW / CONE_RAY_FLAW));
}

static void forgive(struct atom *atom)
{
    vector_copy(atom->forgiven, ((const struct cone *)atom->data)->identity, atom->m);
    vector_scale(atom->forgiven, atom->m, larger(-least(atom, atom->y), 0));
}

#define CONE_ATOM                                                                                \
    .is_set = true, .count_pairs = one_pair_a_row, .setup = setup, .sizes = sizes, .lift = lift, \
    .measure = measure, .aim = aim, .follow = follow, .certify = certify, .recede = recede,      \
    .forgive = forgive, .retract = retract, .stiffen = stiffen

const struct atom_kind atom_second_order = {CONE_ATOM, .has_rows = true, .scale = second_order_scale};
const struct atom_kind atom_semidefinite = {CONE_ATOM, .gram = semidefinite_gram, .scale = semidefinite_scale};
