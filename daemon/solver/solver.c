/* A solver's life and memory. Its phases are in survey.c, step.c and certify.c. */
#include <math.h>
#include <stdlib.h>

#include "daemon/solver/node.h"
#include "proto/hash.h"

#define MEASURES                                                                                           \
    .sums = SUM_TERMS + 1, .maxima = {MAXIMUM_BY_SUM, MAXIMUM_BY_SUM, [MOST_MULTIPLIER] = MAXIMUM_BY_MEAN, \
                                      MAXIMUM_BY_SUM, MAXIMUM_BY_SUM, MAXIMUM_BY_SUM}
#define STRIDES                \
    .sums = STRIDE_BUDGET + 1, \
    .maxima = {[STRIDE_BLOCKING] = MAXIMUM_BY_RUNG, MAXIMUM_BY_SUM, MAXIMUM_BY_SUM, MAXIMUM_BY_SUM}
#define CHECKS .sums = CHECK_DOUBT + 1, .maxima = {MAXIMUM_BY_SUM}

const struct sweep_shape solver_shapes[PHASE_COUNT] = {
    [PHASE_SURVEY] = {.summed = 6,
                      .maxima = {MAXIMUM_PUBLIC, MAXIMUM_PUBLIC, MAXIMUM_PUBLIC, MAXIMUM_PUBLIC, MAXIMUM_PUBLIC,
                                 MAXIMUM_PUBLIC, MAXIMUM_PUBLIC,
                                 MAXIMUM_PUBLIC, [SURVEY_WIDE] = MAXIMUM_PUBLIC}},
    [PHASE_SCALE] = {.down = 3, .summed = 2, .maxima = {MAXIMUM_BY_SUM}},
    [PHASE_SIZE] = {.down = 3, .summed = 1, .sums = SIZE_CURVATURE + 1, .maxima = {MAXIMUM_BY_SUM}},
    [PHASE_BEGIN] = {.down = 3, .summed = 4, .matrix = true, MEASURES},
    [PHASE_FACTOR] = {.summed = 4, .matrix = true, MEASURES},
    [PHASE_PREDICT] = {.down = 1, .summed = 2, STRIDES},
    [PHASE_CORRECT] = {.down = 1, .summed = 1, STRIDES},
    [PHASE_REFINE] = {.down = 1, .summed = 1, STRIDES},
    [PHASE_TRIM] = {.sums = STRIDE_BUDGET + 1},
    [PHASE_RAY] = {.summed = 3, CHECKS},
    [PHASE_POLISH] = {.down = 1, .summed = 3, CHECKS},
    [PHASE_PROOF] = {.summed = 2, CHECKS},
};

static const struct phase_steps *const steps[PHASE_COUNT] = {
    &survey_steps,  &scale_steps,  &size_steps, &begin_steps, &factor_steps, &predict_steps,
    &correct_steps, &refine_steps, &trim_steps, &ray_steps,   &polish_steps, &proof_steps};

static struct point point_make(int n, const signed char *sign, struct arena *arena)
{
    size_t size = (size_t)n;
    double *all = ARENA_NEW(arena, double, 5 * size);
    return (struct point){n, sign, all, all + size, all + 2 * size, all + 3 * size, all + 4 * size};
}

static void make_vectors(struct solver *s)
{
    const struct program *program = s->spec.program;
    int total = program->n + program->n_prices;
    signed char *sign = ARENA_NEW(&s->arena, signed char, total);
    s->own = point_make(total, sign, &s->arena);
    s->shared = point_make(s->spec.n, s->spec.sign, &s->arena);
    s->place = ARENA_NEW(&s->arena, int, total);
    for (int j = 0; j < total; j++) {
        sign[j] = (signed char)(j < program->n ? 1 : -1);
        s->place[j] = -1;
    }
    for (int c = 0; c < s->spec.n; c++)
        if (s->spec.unknown[c] >= 0)
            s->place[s->spec.unknown[c]] = c;
    double **vectors[] = {&s->kept, &s->residual, &s->size, &s->exact, &s->spare, &s->ray, &s->v};
    for (size_t i = 0; i < COUNT(vectors); i++)
        *vectors[i] = ARENA_NEW(&s->arena, double, total);
    for (int side = 0; side < SYSTEM_SIDES; side++)
        s->side[side] = ARENA_NEW(&s->arena, double, s->spec.n);
    if (program->part == NULL)
        return;
    vector_copy(s->own.origin, program->part->start, program->part->n);
    vector_copy(s->own.x, s->own.origin, total);
    s->has_hint = s->spec.hint != NULL;
    for (int j = 0; s->has_hint && j < program->part->n + program->n_prices; j++)
        s->own.x[program_unknown(program, j)] = s->spec.hint[j];
}

static bool make_atoms(struct solver *s)
{
    const struct program *program = s->spec.program;
    int longest = 0;
    s->atoms = ARENA_NEW(&s->arena, struct atom, program->n_blocks);
    s->involved = ARENA_NEW(&s->arena, bool, program->n_blocks);
    for (const struct block *block = program->blocks; block < program->blocks + program->n_blocks; block++) {
        struct atom *atom = &s->atoms[s->n_atoms++];
        if (atom_init(atom, block, s->spec.most_bytes, &s->arena) != 0)
            return false;
        longest = atom->m > longest ? atom->m : longest;
        if (atom->kind->is_set && block->origin == OF_OBJECTIVE && s->evaluator.part == NULL &&
            s->spec.price_soft == NULL)
            s->evaluator = evaluator_make(program->part, &s->arena);
    }
    s->rows = ARENA_NEW(&s->arena, double, longest);
    return true;
}

/* Equal for two programs whose iterates mean the same. */
static uint64_t shape_of(const struct solver *s)
{
    uint64_t hash = hash_mix((uint64_t)s->own.n, (uint64_t)s->spec.program->n_prices);
    const struct part *part = s->spec.program->part;
    for (int i = 0; part != NULL && i < part->n_variables; i++)
        hash = hash_mix(hash ^ hash_text(part->variables[i].name), (uint64_t)part->variables[i].size);
    EACH_ATOM(s, atom) {
        const struct block *block = atom->block;
        hash = hash_mix(hash_mix(hash, block->form), (uint64_t)atom->m);
        for (int i = 0; block->form == FORM_RANGE && i < atom->m; i++)
            hash = hash_mix(hash, (isinf(block->lower[i]) ? 1U : 0U) | (isinf(block->upper[i]) ? 2U : 0U) |
                                      (block->lower[i] == block->upper[i] ? 4U : 0U));
    }
    return hash;
}

static void transfer(double *live, double **stored, int count, bool saving)
{
    vector_copy(saving ? *stored : live, saving ? live : *stored, count);
    *stored += count;
}

static void transfer_all(const struct solver *s, double *stored, bool saving)
{
    transfer(s->own.x, &stored, s->own.n, saving);
    transfer(s->own.log_unit, &stored, s->own.n, saving);
    EACH_ATOM(s, atom)
        transfer(atom->s, &stored, atom->state_size, saving);
}

static void recall(struct solver *s, const struct solver_memory *memory)
{
    if (memory == NULL || memory->values == NULL || memory->shape != shape_of(s))
        return;
    if (memory->key != s->spec.key && order_is_elastic(&memory->order))
        return;
    transfer_all(s, memory->values, false);
    s->order = memory->order;
    s->has_iterate = s->has_hint = true;
    if (memory->key != s->spec.key)
        solver_renew(s, false);
}

void solver_remember(const struct solver *s, struct solver_memory *memory)
{
    if (!s->has_iterate)
        return;
    size_t count = 2 * (size_t)s->own.n;
    EACH_ATOM(s, atom)
        count += (size_t)atom->state_size;
    double *values = memory_resize(memory->values, count * sizeof *values);
    *memory =
        (struct solver_memory){.shape = shape_of(s), .key = s->spec.key, .order = s->order, .values = values};
    transfer_all(s, memory->values, true);
}

void solver_renew(struct solver *s, bool forget)
{
    s->has_iterate &= !forget && !order_is_elastic(&s->order);
    s->has_hint = s->has_iterate;
    s->order.stage = STAGE_WARM;
    s->order.round = 0;
}

static struct system *make_system(struct solver *s, bool wide)
{
    const struct program *program = s->spec.program;
    return system_new(&(struct system_spec){s->atoms, s->n_atoms, program->n, program->n_prices, s->place,
                                            s->spec.most_bytes, wide});
}

double node_wide_cost(const struct solver *s)
{
    return system_wide_cost(s->system) + pow(s->spec.n, 3) / 2;
}

/* There is no way back; where memory is short, the solver goes on as it is. */
static void widen(struct solver *s)
{
    struct system *wide =
        s->tally.front.low == NULL && node_wide_cost(s) <= WIDE_COST_LIMIT ? make_system(s, true) : NULL;
    if (wide == NULL)
        return;
    system_free(s->system);
    s->system = wide;
    s->tally.front.low = ARENA_NEW(&s->arena, double, (size_t)s->spec.n *(size_t)s->spec.n);
}

int solver_new(const struct solver_spec *spec, const struct solver_memory *memory, struct solver **out,
               struct error *err)
{
    struct solver *s = NEW(struct solver, 1);
    s->spec = *spec;
    bool fits = (double)spec->n * spec->n * sizeof(double) <= (double)spec->most_bytes &&
                tally_init(&s->tally, spec->n, spec->settled, spec->sign, &s->arena);
    if (fits) {
        make_vectors(s);
        fits = make_atoms(s);
    }
    if (fits)
        s->system = make_system(s, false);
    if (s->system == NULL) {
        solver_free(s);
        return error_set(err, ERR_LIMIT,
                         "its factorisation needs more memory than it has or the %zu MiB allowed; raise "
                         "--max-factor-memory, or share fewer variables",
                         spec->most_bytes >> 20);
    }
    recall(s, memory);
    *out = s;
    return 0;
}

void solver_free(struct solver *solver)
{
    if (solver == NULL)
        return;
    system_free(solver->system);
    arena_free(&solver->arena);
    free(solver);
}

struct tally *solver_tally(struct solver *solver)
{
    return &solver->tally;
}

double solver_cost(const struct solver *solver)
{
    double n = solver->spec.n;
    return system_cost(solver->system) +
           n * n * (4 + solver->spec.settled / (solver->tally.front.low != NULL ? 1.0 : 16.0));
}

void solver_descend(struct solver *solver, enum phase phase, const struct order *order)
{
    if (phase != PHASE_SURVEY)
        solver->order = *order;
    if (solver_shapes[phase].matrix && order->wide != 0)
        widen(solver);
    if (steps[phase]->descend != NULL)
        steps[phase]->descend(solver);
}

void solver_contribute(struct solver *solver, enum phase phase)
{
    steps[phase]->contribute(solver);
}

void solver_reduce(struct solver *solver, enum phase phase)
{
    if (steps[phase]->reduce != NULL)
        steps[phase]->reduce(solver);
}

const double *solver_unknowns(const struct solver *solver, bool kept)
{
    return kept ? solver->kept : solver->own.x;
}

double solver_objective(const struct solver *solver)
{
    return order_is_elastic(&solver->order) ? NAN : solver->objective;
}

void solver_values(const struct solver *solver, double *values)
{
    const struct program *program = solver->spec.program;
    for (int j = 0; program->part != NULL && j < program->part->n + program->n_prices; j++)
        values[j] = solver->own.x[program_unknown(program, j)];
}

void solver_involved(const struct solver *solver, bool *involved)
{
    for (int i = 0; i < solver->n_atoms; i++)
        if (solver->involved[i] && solver->atoms[i].block->origin >= 0)
            involved[solver->atoms[i].block->origin] = true;
}

void solver_pressed(const struct solver *solver, bool *involved)
{
    double most = 0;
    for (int pass = 0; pass < 2; pass++)
        EACH_ATOM(solver, atom)
            for (int i = 0; atom->block->origin >= 0 && i < atom->m; i++) {
                most = larger(most, fabs(atom->u[i]) * atom->unit[i]);
                involved[atom->block->origin] |= pass == 1 && fabs(atom->u[i]) * atom->unit[i] > 1e-6 * most;
            }
}

void node_share(struct solver *s, const double *own, int vector)
{
    for (int c = 0; c < s->spec.n; c++)
        if (s->spec.unknown[c] >= 0)
            s->tally.up[vector][c] += own[s->spec.unknown[c]];
}

int node_price(const struct solver *s, const struct atom *atom)
{
    return s->spec.program->n + atom->block->price;
}

struct setting node_setting(const struct solver *s)
{
    return (struct setting){
        .primal = s->order.primal, .dual = s->order.dual, .elastic = order_is_elastic(&s->order)};
}

double node_reach(const struct solver *s, const struct point *point, int j)
{
    return fabs(point->x[j]) + fabs(point->dx[j]) + s->order.primal * point->unit[j];
}
