#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/methods/method.h"
#include "daemon/methods/sweep.h"
#include "proto/hash.h"
#include "proto/text.h"

#define METHOD_ENTRY(upper, lower) [METHOD_##upper] = &method_##lower,
static const struct method *const methods[METHOD_COUNT] = {METHODS(METHOD_ENTRY)};

bool method_mixes(enum method_id method)
{
    return methods[method]->mixes;
}

struct run *run_new(const char *problem, struct part *part, enum method_id method, uint64_t nonce)
{
    struct run *run = NEW(struct run, 1);
    run->problem = arena_adopt(&run->arena, memory_text(problem));
    run->part = part_hold(part);
    run->method = methods[method];
    run->nonce = nonce;
    oracle_init(&run->oracle, part, nonce);
    run->news = (struct news){NAN, NAN, NAN, NAN, NAN};
    return run;
}

void brief_free(struct brief *brief)
{
    if (brief != NULL)
        arena_free(&brief->arena);
    free(brief);
}

void run_free(struct run *run)
{
    if (run == NULL)
        return;
    if (run->state != NULL)
        run->method->finish(run);
    sweep_free(run->sweep);
    brief_free(run->brief);
    brief_free(run->next_brief);
    oracle_free(&run->oracle);
    part_release(run->part);
    buffer_free(&run->inbox);
    buffer_free(&run->outbox);
    free(run->hint);
    solver_memory_free(&run->memory);
    arena_free(&run->arena);
    free(run);
}

void run_post(struct buffer *box, uint64_t peer, int type, const char *payload, size_t length)
{
    wire_put_u64(box, peer);
    size_t begin = frame_begin(box, type);
    buffer_add(box, payload, length);
    frame_end(box, begin);
}

bool run_next_letter(const struct buffer *box, size_t *offset, struct letter *letter)
{
    if (*offset >= box->length)
        return false;
    struct reader in = {.at = box->data + *offset, .left = box->length - *offset};
    letter->peer = wire_get_u64(&in);
    letter->frame = in.at;
    size_t length = wire_get_u32(&in);
    letter->type = (int)wire_get_u8(&in, LETTER_AGAIN);
    letter->payload = (struct reader){.at = in.at, .left = length};
    letter->frame_length = FRAME_HEADER_BYTES + length;
    *offset += sizeof letter->peer + letter->frame_length;
    return true;
}

size_t run_begin_frame(struct run *run, int link, enum frame_type type)
{
    wire_put_u64(&run->outbox, run->brief->links[link].peer);
    size_t begin = frame_begin(&run->outbox, type);
    wire_put_text(&run->outbox, run->problem);
    wire_put_u64(&run->outbox, run->brief->scope);
    wire_put_u64(&run->outbox, run->brief->key);
    return begin;
}

size_t run_frame_head(const struct run *run)
{
    return FRAME_HEADER_BYTES + strlen(run->problem) + 1 + 2 * sizeof(uint64_t);
}

void run_send_again(struct run *run, int link)
{
    run_post(&run->outbox, run->brief->links[link].peer, LETTER_AGAIN, "", 0);
}

/* The vectors of a method, roughly. Its factors are checked as they are made. */
static size_t working_bytes(const struct run *run)
{
    const struct part *part = run->part;
    size_t rows = (size_t)part_size(part) + (size_t)run->brief->n * (1 + (size_t)run->brief->n_links / 4);
    size_t nonzeros = 0;
    for (int i = 0; part != NULL && i < part->n_terms + part->n_sets; i++) {
        const struct item *item = i < part->n_terms ? &part->terms[i] : &part->sets[i - part->n_terms];
        rows += (size_t)item->size;
        nonzeros += item->a.form == MATRIX_SPARSE ? matrix_entries(&item->a) : 0;
    }
    return run->method->mixes ? 100 * rows : 300 * rows + 50 * nonzeros;
}

static void end_for_size(struct run *run, const char *why)
{
    if (run->brief->fallback != METHOD_AUTO)
        run_hand_over(run);
    else
        run_fail(run, why);
}

static void take_brief(struct run *run)
{
    struct brief *old = run->brief; /* the method's state may borrow from it until it is prepared */
    struct error err = {ERR_LIMIT,
                        "it has too little memory for this part; allow it more, or make the part smaller"};
    run->brief = run->next_brief;
    run->next_brief = NULL;
    sweep_free(run->sweep);
    run->sweep = NULL;
    struct tally *tally =
        run->state != NULL || memory_has_room(working_bytes(run)) ? run->method->prepare(run, &err) : NULL;
    run->sweep = tally != NULL ? sweep_new(run, tally) : NULL;
    brief_free(old);
    if (tally != NULL && run->sweep == NULL)
        error_format(&err, ERR_LIMIT,
                     "its masked messages need more memory than it has or may use; raise --max-factor-memory, "
                     "or share fewer variables");
    if (run->sweep == NULL)
        end_for_size(run, err.message);
}

void run_read(struct run *run, struct letter *letter)
{
    int link = 0;
    while (link < run->brief->n_links && run->brief->links[link].peer != letter->peer)
        link++;
    if (link == run->brief->n_links || run->ended)
        return;
    bool good = letter->type != FRAME_ROUND
                    ? sweep_receive(run, link, letter->type, &letter->payload)
                    : run->method->receive != NULL && run->method->receive(run, link, &letter->payload);
    if (!good)
        run_post(&run->outbox, letter->peer, LETTER_REJECT, "", 0);
}

static void read_inbox(struct run *run)
{
    struct letter letter;
    for (size_t offset = 0; run_next_letter(&run->inbox, &offset, &letter);)
        run_read(run, &letter);
    run->inbox.length = 0;
}

void run_hear(struct run *run, double value, const double *reply)
{
    run->wake_ms = 0;
    run->oracle.slack = larger(run->brief->settings.tolerance, 1e-10);
    if (!oracle_hear(&run->oracle, value, reply))
        run_fail(run, "two of its program's answers contradict convexity; check the gradient or the "
                      "projection, or if they are only inexact, raise the tolerance");
}

void run_show_iterate(struct run *run)
{
    double *values = run->watcher.see != NULL ? NEW(double, part_size(run->part)) : NULL;
    if (values != NULL && run_values(run, values))
        run->watcher.see(run->watcher.context, run->round, values);
    free(values);
}

bool run_outgrew_thread(const struct run *run)
{
    return run->cost > larger(2 * run->quoted_cost, WORK_BUDGET);
}

void run_work(struct run *run)
{
    run->quoted_cost = run->cost;
    if (run->next_brief != NULL && !run->ended)
        take_brief(run);
    run->wake_ms = run_outgrew_thread(run) ? 0 : NEVER;
    if (run->wake_ms == 0)
        return;
    read_inbox(run);
    if (!run->ended && run->method->advance != NULL)
        run->method->advance(run);
    if (!run->ended && !run->brief->cut_off)
        sweep_advance(run);
}

bool run_values(const struct run *run, double *values)
{
    return run->state != NULL && run->part != NULL && run->method->values(run, values);
}

bool run_neighbour(const struct run *run, int link, double values[SHOWN_COORDS])
{
    const double *heard =
        run->sweep != NULL && run->method->heard != NULL ? run->method->heard(run, link) : NULL;
    if (heard == NULL || run->brief->links[link].n != SHOWN_COORDS)
        return false;
    vector_copy(values, heard, SHOWN_COORDS);
    return true;
}

uint64_t run_proof(const struct run *run)
{
    return hash_mix(run->brief->tag, sweep_serial(run->sweep)) | 1;
}

/* Slot 0 is the pinned one. */
static struct snapshot *snapshot_at(struct run *run, int slot)
{
    struct snapshot *snapshot = &run->snapshots[slot];
    if (snapshot->values == NULL) {
        snapshot->values = ARENA_NEW(&run->arena, double, part_size(run->part));
        snapshot->involved = ARENA_NEW(&run->arena, bool, run->part != NULL ? run->part->n_sets : 0);
    }
    return snapshot;
}

struct snapshot *run_take_snapshot(struct run *run)
{
    run->next_snapshot = run->next_snapshot % (SNAPSHOTS - 1) + 1;
    struct snapshot *snapshot = snapshot_at(run, run->next_snapshot);
    snapshot->proof = run_proof(run);
    if (run_values(run, snapshot->values)) {
        memset(snapshot->involved, 0, (size_t)run->part->n_sets);
        vector_fill(snapshot->values + part_first_total(run->part), (int)run->part->outline.totals.count, 0);
    }
    return snapshot;
}

struct snapshot *run_last_snapshot(struct run *run, bool pinned)
{
    return snapshot_at(run, pinned ? 0 : run->next_snapshot);
}

void run_pin_snapshot(struct run *run)
{
    const struct snapshot *last = snapshot_at(run, run->next_snapshot);
    struct snapshot *pinned = snapshot_at(run, 0);
    pinned->proof = last->proof;
    pinned->objective = last->objective;
    if (last != pinned)
        vector_copy(pinned->values, last->values, part_size(run->part));
}

const struct snapshot *run_snapshot(const struct run *run, uint64_t proof)
{
    for (int slot = SNAPSHOTS - 1; slot >= 0; slot--)
        if (run->snapshots[slot].proof == proof)
            return &run->snapshots[slot];
    return NULL;
}

int run_end(struct run *run, enum state state, const char *format, ...)
{
    run->ended = true;
    run->outcome = (struct outcome){.state = state,
                                    .method = run->brief->method,
                                    .proof = run->sweep != NULL ? run_proof(run) : 0,
                                    .round = run->round,
                                    .objective = run->news.objective,
                                    .disagreement = run->news.disagreement,
                                    .violation = run->news.violation,
                                    .optimality = run->news.optimality};
    if (run->news.round >= 0)
        run->outcome.round = (uint64_t)smaller(run->news.round, 0x1p62);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(run->outcome.reason, sizeof run->outcome.reason, format, arguments);
    va_end(arguments);
    return -1;
}

void run_fail(struct run *run, const char *why)
{
    run_end(run, STATE_FAILED, "%s", why);
    run->outcome.proof = 0;
}

int run_hand_over(struct run *run)
{
    run_end(run, STATE_RUNNING, "%s", "");
    run->outcome.method = run->brief->fallback;
    run->outcome.proof = run->outcome.round = 0;
    return -1;
}

void run_give_up(struct run *run)
{
    struct error err;
    solver_too_large(run->brief->most_bytes, &err);
    end_for_size(run, err.message);
}

uint64_t run_round_limit(const struct run *run)
{
    uint64_t stated = run->brief->settings.max_rounds;
    return stated != NO_ROUND_LIMIT ? stated : run->method->default_rounds;
}

void run_bequeath(struct run *run, struct solver_memory *memory)
{
    if (run->state != NULL && run->method->bequeath != NULL)
        run->method->bequeath(run);
    solver_memory_free(memory);
    *memory = run->memory;
    run->memory = (struct solver_memory){0};
}
