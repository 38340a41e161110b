/* One agent's share of a coupling. Its u is the price, which is an unknown of the system like a variable; the
 * solver copies it in, and sums the residuals over all agents. */
#include "daemon/solver/atom.h"

static void measure(struct atom *atom, const struct setting *setting, struct gauge *gauge)
{
    vector_fill(atom->stiff, atom->m, 0);
}

static double certify(struct atom *atom, double least)
{
    /* All who name the price see it in the same unit, so all drop the same entries. */
    for (int i = 0; i < atom->m; i++)
        atom->dy[i] = atom->r[i] = fabs(atom->u[i]) * atom->unit[i] > least ? atom->u[i] : 0;
    return -vector_dot(atom->r, atom->y, atom->m);
}

static double distance(const struct atom *atom, int i)
{
    return fabs(atom->y[i]);
}

const struct atom_kind atom_coupling = {
    .is_set = true, .by_row = true, .measure = measure, .certify = certify, .distance = distance};
