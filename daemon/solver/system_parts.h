/* The inside of a system, shared by its layout, its assembly and its solves. */
#pragma once

#include "daemon/math/sparse.h"
#include "daemon/solver/system.h"

enum { CHUNK_ROWS = 256 };

struct system_atom {
    int *border;        /* for each row its position, or 0; NULL if no row has one */
    int low_border;     /* the position of the first of two for the low-rank terms, or 0 */
    size_t first_place; /* among the sparse stage's values */
    /* For a smooth term over many rows: its last A'DA, and the D of that. */
    double *gram, *stiff;
    bool gram_is_whole;
};

/* Positions run over the sparse stage, then the front: dense unknowns, borders, the boundary. */
struct system {
    struct system_spec spec;
    struct system_atom *layout;
    int *position; /* of each unknown */
    int leading, size;
    int *outer; /* for each of the boundary, its place in the caller's front */
    struct sparse *sparse;
    struct front front;
    signed char *sign;
    double *side[SYSTEM_SIDES], *solution, *diagonal, *v;
    double *chunk, *gram; /* scratch for dense blocks */
    bool has_r[SYSTEM_SIDES];
    double cost, wide_cost;

    struct triplets *places; /* while the pattern is being found */
    double *values, *values_low;
    size_t next_place;
    struct arena arena;
};

/* Adds all entries to the sparse stage and the front, or with `places` set, lists where they go. */
void system_assemble(struct system *system, const double *diagonal);

/* True if the block goes through BLAS, which needs scratch. */
bool system_is_dense_block(const struct system *system, int index);
