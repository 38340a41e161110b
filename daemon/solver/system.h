/* One agent's Newton system, with all but the boundary eliminated.
 *
 *     [ damping + sum A'DA    C'   ] [ dx     ]   [ -gradient - sum A'r ]
 *     [         C          -delta  ] [ dprice ] = [ -coupling residual  ]
 *
 * Private unknowns go through a sparse factorisation. A long row would fill that, so it stays an unknown of
 * its own (a border) in the dense front that follows. */
#pragma once

#include "daemon/math/front.h"
#include "daemon/solver/atom.h"

enum { SYSTEM_SIDES = 3 }; /* right-hand sides held at once */

struct system_spec {
    struct atom *atoms;
    int n_atoms;
    int n, n_prices;  /* unknowns: n primal ones, then the prices */
    const int *place; /* of each unknown in the caller's front, or -1 to eliminate it here; prices have one */
    size_t most_bytes;
    bool wide; /* in twice the precision */
};

struct system;

/* Borrows what the spec points to. NULL if the factor would be too large. */
struct system *system_new(const struct system_spec *spec);
void system_free(struct system *system);

/* Multiply-adds in one factorisation, roughly; and those that it would take in twice the precision. */
double system_cost(const struct system *system);
double system_wide_cost(const struct system *system);

/* Adds the Schur complement to `onto`. `diagonal` is added first, one number for each unknown. */
void system_factor(struct system *system, const double *diagonal, const struct front *onto);

/* All that the last factorisation added to an unknown's diagonal. */
double system_damping(const struct system *system, int unknown);

/* Forms a right-hand side from `residual` (NULL is zero) and, `with_r`, the atoms' r. Adds what remains of it
 * after elimination to `onto`. With r, dy is scratch. */
void system_forward(struct system *system, int side, const double *residual, bool with_r, double *onto);

/* Solves for a blend of the sides, given the boundary's solution. Sets dx and each atom's dy. */
void system_backward(struct system *system, const double *weights, const double *boundary, double *dx);
