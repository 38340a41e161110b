/* The inside of a solver, shared by the files of its phases. */
#pragma once

#include "daemon/model/evaluator.h"
#include "daemon/solver/solver.h"
#include "daemon/solver/system.h"

/* Held both for the program's unknowns and for the coordinates. Where the two overlap they are equal. */
struct point {
    int n;
    const signed char *sign;
    double *x, *dx, *origin, *log_unit, *unit;
};

struct solver {
    struct solver_spec spec;
    struct order order;
    struct tally tally;
    struct point own, shared;
    int *place; /* each unknown's coordinate, or -1 */
    struct atom *atoms;
    int n_atoms;
    struct system *system;
    struct matrix evidence;
    struct evaluator evaluator; /* only where helpers stand in for terms */
    bool has_evidence, has_iterate, has_hint;
    bool *involved; /* by atom */
    double objective;
    double *kept;
    double *residual, *size, *exact, *spare, *ray; /* by unknown */
    double *side[SYSTEM_SIDES];                    /* by coordinate */
    double *v, *rows;
    struct arena arena;
};

struct phase_steps {
    void (*descend)(struct solver *s);
    void (*contribute)(struct solver *s);
    void (*reduce)(struct solver *s);
};

extern const struct phase_steps survey_steps, scale_steps, size_steps, begin_steps, factor_steps, predict_steps,
    correct_steps, refine_steps, trim_steps, ray_steps, polish_steps, proof_steps;

#define EACH_ATOM(s, each) EACH(struct atom, each, (s)->atoms, (s)->n_atoms)
#define EACH_ACTIVE_ATOM(s, atom) \
    EACH_ATOM(s, atom)            \
        if (!(atom)->idle)

/* Adds a vector over the unknowns to one of the tally's. */
void node_share(struct solver *s, const double *own, int vector);

/* Where a coupling's prices begin among the unknowns. */
int node_price(const struct solver *s, const struct atom *atom);

/* Passes x, the origin and the units down, and takes them up. */
void node_hand_down(struct solver *s);

/* The multiply-adds of this agent's factorisations in twice the precision. */
double node_wide_cost(const struct solver *s);

/* Places the atoms at x, and chooses the start of their slacks. */
void node_begin(struct solver *s);

/* Eliminates the settled coordinates from one of the tally's vectors, and keeps the result as that side. */
void node_forward(struct solver *s, int side, int vector);

/* Completes the tally's first downward vector as the solution for a blend of the sides. */
void node_backward(struct solver *s, const double *weights);

struct setting node_setting(const struct solver *s);

/* How far an unknown may yet have to move. */
double node_reach(const struct solver *s, const struct point *point, int j);
