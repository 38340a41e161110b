/* A block of a program inside the interior-point method. Whatever its form, an atom has a multiplier u, which
 * adds A'u to the gradient, and linearises to du = D dy + r. That is all that the linear algebra sees. */
#pragma once

#include <float.h>

#include "daemon/math/vector.h"
#include "daemon/model/program.h"

/* Of a sum, relative to the sum of its terms' sizes. */
#define ROUNDING (8 * DBL_EPSILON)

/* A right-hand side is a blend of three: Newton's for the residuals, Mehrotra's correction, and centring. */
struct blend {
    double residual, correct, centre;
};

struct setting {
    double primal, dual; /* typical sizes of a variable and of a gradient, in units */
    bool elastic;        /* minimise the squared violations instead of the objective */
};

/* At an iterate. */
struct gauge {
    double objective, gap, pairs;
    double slack;                /* what the primal residuals may be worth in the objective */
    double noise;                /* and what rounding may */
    double energy;               /* of the violations, when elastic */
    double violation;            /* the largest, against the size of its set */
    double residual, multiplier; /* the largest of each, in units */
};

/* Along a direction. After a step t, the gap has changed by linear t + square t^2. */
struct stride {
    double blocking; /* one over the longest step that stays inside the cones */
    double linear, square;
    double leak; /* the largest primal residual that the regularisation lets stand, in units */
};

/* Along a ray. */
struct recession {
    double slope, size; /* of the objective, and the sum of its terms' sizes */
    double flaw;        /* how far, relatively, the ray leaves a set or climbs a parabola */
};

struct atom {
    const struct block *block;
    const struct atom_kind *kind;
    struct matrix a; /* the block's, without unused columns */
    const int *cols;
    int m;
    bool idle; /* takes no part while elastic */
    double *column_norm;
    double *y, *dy, *r;
    double *size; /* |A||x| + |b| */
    double *unit; /* of each row */
    double *soft; /* the proximal weight delta of each row */

    /* Slacks and their multipliers, then u, in one run; and their steps, likewise. */
    int width, state_size;
    double *s, *z, *u, *ds, *dz, *du;
    double *rp, *aim, *cross; /* primal residual, wanted change in s z, and ds dz */

    /* D = diag(stiff) + sum of low_weight[k] low[k] low[k]', or D = full_weight full. */
    double *stiff, *low[2], low_weight[2];
    struct matrix full;
    double full_weight;
    void *data;
};

/* All but `measure` may be NULL. */
struct atom_kind {
    bool is_set; /* a constraint */
    bool by_row; /* each row has a unit of its own */
    int width;   /* slacks for each row */
    int (*setup)(struct atom *atom, size_t most_bytes, struct arena *arena);
    /* Chooses s and z with products near mu: afresh, or as near to the present ones as may be. */
    void (*begin)(struct atom *atom, const struct setting *setting, double mu, bool afresh);
    /* From y: sets u, the residuals and D. */
    void (*measure)(struct atom *atom, const struct setting *setting, struct gauge *gauge);
    void (*aim)(struct atom *atom, const struct blend *blend); /* sets r */
    void (*follow)(struct atom *atom, struct stride *stride);  /* from dy: sets ds, dz and du */
    /* How far the term lies above its tangent after that step, where the Newton model is not exact. */
    double (*remainder)(const struct atom *atom, double step);
    /* Puts u without its entries below `least` (in units) in r, and in dy the sizes that errors in r count
     * against. Returns the largest r.(y' - y) over the points y' of the set. */
    double (*certify)(struct atom *atom, double least);
    /* From dy, with |A||dx| in `size`. */
    void (*recede)(struct atom *atom, struct recession *recession);
    /* How far y[i] is from where the atom would have it; negative inside a set. */
    double (*distance)(const struct atom *atom, int i);
};

extern const struct atom_kind atom_linear, atom_squares, atom_quadratic, atom_logistic, atom_kink, atom_range,
    atom_cone, atom_coupling;

/* Fails only if the atom would need more than `most_bytes`. */
int atom_init(struct atom *atom, const struct block *block, size_t most_bytes, struct arena *arena);

/* In these, `v` is scratch for a.cols numbers. out = A x, and out = |A||x|. */
void atom_times(const struct atom *atom, const double *x, double *v, double *out);
void atom_abs_times(const struct atom *atom, const double *x, double *v, double *out);

/* x += A'w, and x += |A|'|w|. */
void atom_push(const struct atom *atom, const double *w, double *v, double *x);
void atom_abs_push(const struct atom *atom, const double *w, double *v, double *x);

/* out = D dy */
void atom_stiffen(const struct atom *atom, double *out);

/* Sets y and `size`. */
void atom_place(struct atom *atom, const double *x, double *v);

/* How large a violation is against the set that it violates: see docs/methods.md. */
double relative_violation(double violation, double size, double extent, double typical);

/* For scalar pairs, of which those with z = 0 are unused. Raises pair k's product to mu. */
void pair_lift(struct atom *atom, int k, double typical_s, double mu);
void pairs_aim(struct atom *atom, const struct blend *blend);
void pairs_stride(struct atom *atom, struct stride *stride);

static inline double ratio_or_zero(double part, double whole)
{
    return part > 0 ? part / whole : 0;
}
