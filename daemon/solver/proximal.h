/* The proximal weights that keep Newton's systems solvable: `epsilon` on the multipliers of the constraints,
 * and `damping` on the variables. Too much of either holds the steps back, and too little lets rounding spoil
 * them. These adjust both from what the steps achieve, and turn to twice the precision where no weight suits.
 */
#pragma once

#include "daemon/solver/control.h"

#define FIRST_DAMPING 1e-11

double proximal_first_epsilon(const struct control *c);

/* Orders twice the precision, unless that would take too long. */
void proximal_widen(struct control *c);

/* With the tally of a direction. True if `epsilon` has held back feasibility so long that the sets may clash.
 */
bool proximal_see_direction(struct control *c, const struct tally *tally);

/* With the measurements after a step, before they replace `c->measured`. */
void proximal_see_step(struct control *c, const struct tally *tally);

/* True if the damping may hide a part of the error. */
bool proximal_withholds(const struct control *c);

/* Lowers the damping if it keeps doing so. The system must then be factored again. */
bool proximal_undamp(struct control *c);
