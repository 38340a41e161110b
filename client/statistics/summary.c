#include "client/statistics/summary.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "client/statistics/covariance.h"
#include "client/statistics/distribution.h"
#include "client/statistics/site.h"
#include "proto/text.h"

static const double six_digits = 1e-6;
static const double perfect_share = 1e-26; /* of the terms' squares, that rounding may leave as residuals */

struct fit {
    cJSON *state;
    enum family family;
    const char **terms;
    const double *numbers;
    struct fit_totals totals;
    struct coefficient *coefficients;
    struct arena arena;
};

static int family_of(const cJSON *state)
{
    return text_find(family_names, json_get_text(json_get(state, "premises"), "family"));
}

bool summary_applies(const cJSON *state)
{
    return family_of(state) >= 0 && json_get(json_get(state, "premises"), "formula") != NULL;
}

const char *summary_ratio(const cJSON *state)
{
    return family_of(state) == BINOMIAL ? "odds_ratio" : family_of(state) == POISSON ? "rate_ratio" : NULL;
}

const char *summary_statistic(const cJSON *state)
{
    return family_of(state) == GAUSSIAN ? "t" : "z";
}

/* NULL unless there are so many. */
static const double *numbers_at(const cJSON *object, const char *key, size_t count)
{
    const struct numbers *numbers = json_numbers(json_get(object, key));
    return numbers != NULL && numbers->count == count ? numbers->value : NULL;
}

static bool read_state(struct fit *fit)
{
    const cJSON *totals = json_get(fit->state, "totals"),
                *names = json_get(json_get(json_get(fit->state, "entries"), "values"), FIT_VARIABLE),
                *name = NULL;
    size_t n = (size_t)cJSON_GetArraySize(names), count = 0;
    struct fit_totals *t = &fit->totals;
    fit->numbers =
        numbers_at(totals, "numbers", SITE_NUMBERS + (fit->family != GAUSSIAN ? n * (n + 1) / 2 : 0));
    *t = (struct fit_totals){(int)n,
                             numbers_at(json_get(fit->state, "values"), FIT_VARIABLE, n),
                             numbers_at(totals, "gradient", n),
                             numbers_at(totals, "curvature", n * n),
                             .most_bend = fit->family == BINOMIAL ? 0.25 : 0,
                             .may_separate = fit->family != GAUSSIAN};
    if (fit->numbers == NULL || t->answer == NULL || t->gradient == NULL || t->curvature == NULL)
        return false;
    t->mean_weight = fit->numbers[SITE_WEIGHT] / fit->numbers[SITE_ROWS];
    double *gram = ARENA_NEW(&fit->arena, double, n *n);
    for (size_t i = 0; fit->family != GAUSSIAN && i < n; i++)
        for (size_t j = 0; j <= i; j++)
            gram[i * n + j] = gram[j * n + i] = fit->numbers[SITE_NUMBERS + i * (i + 1) / 2 + j];
    t->gram = fit->family != GAUSSIAN ? gram : t->curvature;
    fit->terms = ARENA_NEW(&fit->arena, const char *, n);
    fit->coefficients = ARENA_NEW(&fit->arena, struct coefficient, n);
    cJSON_ArrayForEach(name, names)
        fit->terms[count++] = cJSON_IsString(name) ? name->valuestring : "?";
    return true;
}

/* Returns how many there are. */
static int list_terms(const struct fit *fit, const bool *chosen, struct buffer *text)
{
    int count = 0;
    for (int j = 0; j < fit->totals.n; j++)
        if (chosen[j])
            buffer_print(text, "%s%s", count++ > 0 ? ", " : "", fit->terms[j]);
    return count;
}

static void warn(struct fit *fit, bool is_due, struct buffer *text)
{
    if (is_due)
        cJSON_AddItemToArray(json_get(fit->state, "warnings"), cJSON_CreateString(buffer_text(text)));
    text->length = 0;
}

static void add_warnings(struct fit *fit)
{
    int n = fit->totals.n;
    bool *chosen = ARENA_NEW(&fit->arena, bool, n);
    struct buffer text = {0};
    for (int j = 0; j < n; j++)
        chosen[j] = fit->coefficients[j].trouble == TROUBLE_SEPARATED;
    buffer_print(
        &text,
        "separation: the outcome is predicted perfectly for some rows, so there is no finite estimate for ");
    bool is_due = list_terms(fit, chosen, &text) > 0;
    buffer_print(&text, "; merge levels, or drop a term");
    warn(fit, is_due, &text);
    for (int j = 0; j < n; j++) {
        if (fit->coefficients[j].trouble != TROUBLE_ALIASED)
            continue;
        covariance_aliases(&fit->totals, j, chosen);
        buffer_print(&text, "%s is aliased, and has no estimate: to within rounding it is ", fit->terms[j]);
        size_t length = text.length;
        buffer_print(&text, "a linear combination of ");
        if (list_terms(fit, chosen, &text) == 0) {
            text.length = length;
            buffer_print(&text, "0 in all rows");
        }
        buffer_print(&text, "; drop it%s",
                     chosen[0] && strcmp(fit->terms[0], "(Intercept)") == 0
                         ? ", or if it only varies little beside its size, centre it"
                         : "");
        warn(fit, true, &text);
    }
    for (int j = 0; j < n; j++)
        chosen[j] = fit->coefficients[j].trouble == TROUBLE_NONE &&
                    fit->coefficients[j].inflation * DBL_EPSILON > six_digits;
    buffer_print(&text,
                 "these are so nearly collinear that their standard errors may have fewer than six digits: ");
    is_due = list_terms(fit, chosen, &text) > 0;
    buffer_print(&text, "; take a round number near its mean off each such column, the same at all sites");
    warn(fit, is_due, &text);
    buffer_free(&text);
}

static void add_coefficients(struct fit *fit, double dispersion, double freedom)
{
    static const char *const troubles[] = {NULL, "aliased", "separated"};
    const char *ratio = summary_ratio(fit->state);
    double reach = two_sided_quantile(0.05, freedom);
    cJSON *list = cJSON_AddArrayToObject(fit->state, "coefficients");
    for (int j = 0; j < fit->totals.n; j++) {
        const struct coefficient *c = &fit->coefficients[j];
        double error = sqrt(dispersion * c->variance), lower = c->estimate - reach * error,
               upper = c->estimate + reach * error;
        cJSON *row = json_append_object(list);
        cJSON_AddStringToObject(row, "term", fit->terms[j]);
        cJSON_AddNumberToObject(row, "estimate", c->estimate);
        cJSON_AddNumberToObject(row, "std_error", error);
        cJSON_AddNumberToObject(row, summary_statistic(fit->state), c->estimate / error);
        cJSON_AddNumberToObject(row, "p", two_sided_p(c->estimate / error, freedom));
        cJSON_AddNumberToObject(row, "lower", lower);
        cJSON_AddNumberToObject(row, "upper", upper);
        if (ratio != NULL) {
            cJSON_AddNumberToObject(row, ratio, exp(c->estimate));
            cJSON_AddNumberToObject(row, "ratio_lower", exp(lower));
            cJSON_AddNumberToObject(row, "ratio_upper", exp(upper));
        }
        json_set(row, "trouble",
                 c->trouble != TROUBLE_NONE ? cJSON_CreateString(troubles[c->trouble]) : cJSON_CreateNull());
    }
}

/* A solve that has stopped gives a table only if separation explains that, and all else has settled. */
static bool add_table(struct fit *fit)
{
    struct remainder left = covariance_find(&fit->totals, fit->coefficients);
    double rows = fit->numbers[SITE_ROWS],
           deviance = fmax(2 * (json_get_number(fit->state, "objective") - left.gain), 0);
    int rank = 0, separated = 0;
    EACH(const struct coefficient, c, fit->coefficients, fit->totals.n) {
        rank += c->trouble != TROUBLE_ALIASED;
        separated += c->trouble == TROUBLE_SEPARATED;
    }
    if (strcmp(json_get_text(fit->state, "state"), "converged") != 0 &&
        !(separated > 0 && left.gain + left.slope < six_digits))
        return false;
    bool is_gaussian = fit->family == GAUSSIAN;
    double dispersion = !is_gaussian ? 1 : rows > rank ? deviance / (rows - rank) : NAN;
    add_coefficients(fit, dispersion, is_gaussian && rows > rank ? rows - rank : INFINITY);
    cJSON_AddNumberToObject(fit->state, "rows", rows);
    cJSON_AddNumberToObject(fit->state, "rows_left_out", fit->numbers[SITE_LEFT_OUT]);
    cJSON_AddNumberToObject(fit->state, "degrees_of_freedom", rows - rank);
    cJSON_AddNumberToObject(fit->state, "deviance", deviance);
    cJSON_AddNumberToObject(fit->state, "dispersion", dispersion);
    cJSON_AddNumberToObject(fit->state, "aic",
                            fit->numbers[SITE_AIC] + 2 * rank +
                                (is_gaussian ? rows * (log(2 * M_PI * deviance / rows) + 1) + 2 : deviance));
    add_warnings(fit);
    double explained = 0;
    for (size_t j = 0, n = (size_t)fit->totals.n; j < n; j++)
        explained += fit->totals.answer[j] * fit->totals.answer[j] * fit->totals.curvature[j * (n + 1)];
    if (is_gaussian && deviance <= perfect_share * explained)
        cJSON_AddItemToArray(json_get(fit->state, "warnings"),
                             cJSON_CreateString("the fit is perfect but for rounding, so the standard errors "
                                                "and p mean nothing; check whether a term holds the outcome"));
    return true;
}

bool summary_add(cJSON *state)
{
    if (!summary_applies(state) || json_get(state, "coefficients") != NULL)
        return json_get(state, "coefficients") != NULL;
    struct fit fit = {state, family_of(state)};
    bool added = read_state(&fit) && add_table(&fit);
    arena_free(&fit.arena);
    return added;
}
