/* The phases before the first step: agreeing on a point, on units and on typical sizes. */
#include "daemon/solver/node.h"
#include "daemon/solver/units.h"

enum { UP_X, UP_X_COUNT, UP_ORIGIN, UP_ORIGIN_COUNT, UP_LOG_UNIT, UP_LOG_UNIT_COUNT };

static void share_counted(struct solver *s, const double *values, int vector)
{
    vector_fill(s->spare, s->own.n, 1);
    node_share(s, values, vector);
    node_share(s, s->spare, vector + 1);
}

static void survey_contribute(struct solver *s)
{
    if (s->own.n == 0)
        return;
    share_counted(s, s->own.origin, UP_ORIGIN);
    if (s->has_hint)
        share_counted(s, s->own.x, UP_X);
    tally_raise(&s->tally, SURVEY_HINTED, s->has_hint);
    tally_raise(&s->tally, SURVEY_LACKING, !s->has_iterate);
    if (!s->has_iterate)
        return;
    share_counted(s, s->own.log_unit, UP_LOG_UNIT);
    tally_raise(&s->tally, SURVEY_PRIMAL, s->order.primal);
    tally_raise(&s->tally, SURVEY_DUAL, s->order.dual);
    tally_raise(&s->tally, SURVEY_SHARPNESS, 1 / s->order.epsilon);
    tally_raise(&s->tally, SURVEY_STAGE, s->order.stage);
    tally_raise(&s->tally, SURVEY_STAGES_LEFT, STAGE_END - s->order.stage);
    tally_raise(&s->tally, SURVEY_ROUND, s->order.round);
    tally_raise(&s->tally, SURVEY_WIDE, s->order.wide);
}

static double mean(const struct solver *s, int vector, int c, double fallback)
{
    double count = s->tally.up[vector + 1][c];
    return count > 0 ? s->tally.up[vector][c] / count : fallback;
}

static void survey_reduce(struct solver *s)
{
    for (int c = 0; c < s->spec.settled; c++) {
        s->shared.origin[c] = mean(s, UP_ORIGIN, c, 0);
        s->shared.x[c] = mean(s, UP_X, c, s->shared.origin[c]);
        s->shared.log_unit[c] = mean(s, UP_LOG_UNIT, c, 0);
    }
}

const struct phase_steps survey_steps = {NULL, survey_contribute, survey_reduce};

void node_hand_down(struct solver *s)
{
    double *shared[] = {s->shared.x, s->shared.origin, s->shared.log_unit},
           *own[] = {s->own.x, s->own.origin, s->own.log_unit};
    int settled = s->spec.settled;
    for (size_t k = 0; k < COUNT(shared); k++) {
        vector_copy(s->tally.down[k], shared[k], settled);
        vector_copy(shared[k], s->tally.down[k], s->spec.n);
        for (int c = 0; c < s->spec.n; c++)
            if (s->spec.unknown[c] >= 0)
                own[k][s->spec.unknown[c]] = shared[k][c];
    }
    const struct point *points[] = {&s->own, &s->shared};
    for (size_t k = 0; k < COUNT(points); k++)
        for (int j = 0; j < points[k]->n; j++)
            points[k]->unit[j] = exp(clamp(points[k]->log_unit[j], -200, 200));
}

/* Gradients and curvatures at the origin, for the terms that have them without an iterate. */
static void measure_origin(struct solver *s)
{
    struct gauge ignored = {0};
    EACH_ATOM(s, atom) {
        atom_place(atom, s->own.origin, s->v);
        if (atom->width == 0 && !atom->kind->is_set)
            atom->kind->measure(atom, &(struct setting){0}, &ignored);
    }
}

static void scale_contribute(struct solver *s)
{
    int n = s->spec.program->n;
    double *sum = s->residual, *count = s->size;
    if (!s->has_evidence) {
        measure_origin(s);
        s->evidence = units_evidence(s->atoms, s->n_atoms, n, &s->arena);
        s->has_evidence = true;
    }
    for (int pass = 0; pass < 3; pass++) { /* private unknowns need not wait for the others */
        vector_fill(sum, s->own.n, 0);
        vector_fill(count, s->own.n, 0);
        units_vote(&s->evidence, s->own.log_unit, sum, count);
        for (int j = 0; j < n; j++)
            if (s->place[j] < 0 && count[j] > 0) {
                if (pass == 2)
                    tally_raise(&s->tally, SCALE_CHANGE, fabs(sum[j] / count[j] - s->own.log_unit[j]));
                s->own.log_unit[j] = sum[j] / count[j];
            }
    }
    node_share(s, sum, 0);
    node_share(s, count, 1);
}

static void scale_reduce(struct solver *s)
{
    for (int c = 0; c < s->spec.settled; c++) {
        double voted = mean(s, 0, c, s->shared.log_unit[c]);
        tally_raise(&s->tally, SCALE_CHANGE, fabs(voted - s->shared.log_unit[c]));
        s->shared.log_unit[c] = voted;
    }
}

const struct phase_steps scale_steps = {node_hand_down, scale_contribute, scale_reduce};

/* A distance that the answer has to cover counts as far; that of a bound which already holds may be idle. */
static void add_distances(struct tally *tally, const struct atom *atom)
{
    double squares = 0;
    for (int i = 0; atom->kind->distance != NULL && i < atom->m; i++) {
        double distance = atom->kind->distance(atom, i) / atom->unit[i];
        if (!atom->kind->is_set) {
            squares += distance * distance / atom->m;
            distance = i + 1 == atom->m ? sqrt(squares) : 0;
        }
        if (!(fabs(distance) > 1e-12 * (1 + atom->size[i] / atom->unit[i])) || isinf(distance))
            continue;
        tally->sum[SIZE_ALL_LOGS] += log(fabs(distance));
        tally->sum[SIZE_ALL_COUNT]++;
        tally_raise(tally, SIZE_FARTHEST, distance);
    }
}

static void size_contribute(struct solver *s)
{
    double *price_squares = s->residual;
    vector_fill(price_squares, s->own.n, 0);
    measure_origin(s);
    EACH_ATOM(s, atom) {
        double slope = 0, curvature = 0;
        units_of_rows(atom, s->own.unit);
        add_distances(&s->tally, atom);
        for (int i = 0; i < atom->m; i++) {
            double unit = atom->unit[i];
            if (atom->block->form == FORM_COUPLING) {
                price_squares[node_price(s, atom) + i] += unit * unit;
            } else if (atom->block->form == FORM_KINK) {
                slope += pow((atom->block->upper[i] - atom->block->lower[i]) * unit, 2);
            } else if (!atom->kind->is_set) {
                slope += pow(atom->u[i] * unit, 2);
                curvature += atom->stiff[i] * unit * unit;
            }
        }
        s->tally.sum[SIZE_SLOPE] += slope / larger(atom->a.cols, 1);
        s->tally.sum[SIZE_CURVATURE] += curvature / larger(atom->a.cols, 1);
    }
    node_share(s, price_squares, 0);
}

/* A price's unit is that of its row. */
static void size_reduce(struct solver *s)
{
    for (int c = 0; c < s->spec.settled; c++)
        if (s->shared.sign[c] < 0)
            s->shared.log_unit[c] = s->tally.up[0][c] > 0 ? log(s->tally.up[0][c]) / 2 : 0;
}

const struct phase_steps size_steps = {node_hand_down, size_contribute, size_reduce};

/* A unit that large makes an elastic row give way freely. */
static void drop_faint_equations(struct atom *atom, double least)
{
    for (int i = 0; atom->block->form == FORM_RANGE && i < atom->m; i++)
        if (atom->block->lower[i] == atom->block->upper[i] && fabs(atom->u[i]) * atom->unit[i] < least)
            atom->unit[i] *= 1e30;
}

void node_begin(struct solver *s)
{
    struct setting setting = node_setting(s);
    bool afresh = s->order.afresh != 0;
    if (afresh) {
        vector_copy(s->own.x, s->own.origin, s->own.n);
        vector_copy(s->shared.x, s->shared.origin, s->shared.n);
    }
    vector_fill(s->own.dx, s->own.n, 0);
    vector_fill(s->shared.dx, s->shared.n, 0);
    EACH_ATOM(s, atom) {
        atom->idle =
            setting.elastic &&
            (atom->block->origin == OF_OBJECTIVE || atom->block->origin == OF_PULL ||
             (atom->block->origin == OF_COUPLING && s->spec.price_soft != NULL && s->spec.price_soft[0] > 0));
        if (atom->block->form == FORM_COUPLING)
            vector_copy(atom->unit, s->own.unit + node_price(s, atom), atom->m);
        else
            units_of_rows(atom, s->own.unit);
        if (s->order.stage == STAGE_ELASTIC)
            drop_faint_equations(atom, s->order.least);
        vector_fill(atom->cross, atom->width, 0);
        if (atom->kind->begin == NULL)
            continue;
        atom_place(atom, s->own.x, s->v);
        atom->kind->begin(atom, &setting, s->order.mu, afresh || !s->has_iterate);
    }
    s->has_iterate = s->has_hint = true;
}
