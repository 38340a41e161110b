/* The record that each agent floods about itself: its links, and a notice for each of its problems. */
#pragma once

#include "proto/outline.h"

enum weight_rule { WEIGHTS_METROPOLIS, WEIGHTS_UNIFORM, WEIGHTS_MANUAL };
extern const char *const weight_rule_names[]; /* ends with NULL */

/* What an agent has said about a problem. It is stored, so it outlives a restart. */
struct stance {
    uint64_t revision;
    uint64_t stamp;    /* random and new with every part; 0 without one */
    uint64_t attempt;  /* raised to solve the same parts again; the highest holds */
    uint64_t order;    /* counts stops and resumes; the highest holds */
    uint64_t stop_key; /* the solve that this order stops, or 0 for a resume */
};

struct notice {
    const char *problem;
    uint64_t version;
    struct stance stance;
    struct outline outline; /* only with a stamp */
};

struct record_link {
    const char *id;
    double weight; /* under the manual rule */
    bool live;     /* else a configured peer that is down */
};

struct record {
    const char *id;
    uint64_t boot;         /* random and new with every start */
    uint64_t generation;   /* above that of every earlier start */
    uint64_t version;      /* rises with every change */
    uint64_t link_version; /* rises with changes that bear on every problem */
    enum weight_rule rule;
    bool left, estimates_only;
    bool settling;    /* just started, and still dialling */
    const char *twin; /* an id that two live agents were seen to use, or "" */
    struct record_link *links;
    const char **unreached; /* configured addresses that never answered */
    struct notice *notices; /* by name */
    size_t link_count, unreached_count, notice_count;

    /* Of a decoded record: its own copy of the encoding, from which the names borrow. */
    const char *bytes;
    size_t length;
    struct arena arena;
};

void stance_encode(const struct stance *stance, struct buffer *out);
struct stance stance_decode(struct reader *in);

void record_encode(const struct record *record, struct buffer *out);

/* Reads only the fields that record_newer() needs. */
void record_peek(struct reader *in, struct record *head);

/* NULL if malformed. */
struct record *record_decode(const char *bytes, size_t length);
void record_free(struct record *record);

bool record_newer(const struct record *a, const struct record *b);
const struct notice *record_notice(const struct record *record, const char *problem);
