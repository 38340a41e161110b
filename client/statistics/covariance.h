/* From the totals at a fit's answer to its estimates and their variances, and to the coefficients that have
 * none. */
#pragma once

#include <stdbool.h>

enum trouble { TROUBLE_NONE, TROUBLE_ALIASED, TROUBLE_SEPARATED };

/* Matrices are n by n. */
struct fit_totals {
    int n;
    const double *answer, *gradient, *curvature;
    const double *gram; /* X'WX, with the rows' own weights */
    double mean_weight; /* of those */
    double most_bend;   /* of the curvature over the Gram matrix in any direction; 0 if unknown */
    bool may_separate;
};

struct coefficient {
    double estimate, variance; /* NaN with trouble */
    enum trouble trouble;
    double step;      /* of Newton's, that the estimate includes */
    double inflation; /* of its variance by the other columns, without centring. Rounding errors grow so too */
};

/* How far the answer is from the optimum. */
struct remainder {
    double gain;  /* of the objective by one more Newton step, which the estimates include */
    double slope; /* along the directions that run off */
};

struct remainder covariance_find(const struct fit_totals *totals, struct coefficient *out);

/* Marks the earlier columns that an aliased one is a combination of. */
void covariance_aliases(const struct fit_totals *totals, int column, bool *partners);
