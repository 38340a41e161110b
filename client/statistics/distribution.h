/* Student's t distribution, which with infinite degrees of freedom is the normal one. */
#pragma once

/* The chance of a size of at least |t|. */
double two_sided_p(double t, double freedom);

/* The size that has that chance. */
double two_sided_quantile(double p, double freedom);
