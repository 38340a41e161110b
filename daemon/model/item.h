/* A term, set or coupling. Each acts on y = A v - b, where v is some of the part's variables. */
#pragma once

#include "daemon/math/matrix.h"
#include "proto/field.h"

struct program;
struct reading;

struct item {
    const struct kind *kind; /* NULL for a coupling */
    int size;                /* of y */
    struct matrix a;
    const int *cols; /* where each column of A is in the part's vector */
    bool in_order;   /* the columns follow one another */
    const double *b;
    bool is_shifted; /* b is not zero */
    double weight;
    void *data;    /* the kind's parameters, in the part's arena */
    int work;      /* doubles that the kind's functions need beside y */
    bool implicit; /* a set that project() cannot handle after all */
};

/* The functions take y, and never allocate. */
struct kind {
    const char *name;
    const char *fields[4]; /* its own, beside type, on, A, b and weight */
    int (*read)(struct item *item, const struct field *json, struct reading *reading); /* NULL: no fields */
    void (*lower)(const struct item *item, struct program *program); /* adds blocks for the solver */

    /* Terms, before their weight. */
    double (*value)(const struct item *item, const double *y, double *work);
    void (*subgradient)(const struct item *item, double *y, double *work); /* in place */
    double (*curvature)(const struct item *item); /* bounds the second derivative; NULL: none to speak of */

    /* Sets. */
    void (*project)(const struct item *item, double *y, double *work); /* in place */
    double (*span)(const struct item *item, int i); /* bounds how far y[i] can vary; NULL: without end */
};

/* A kind is one file in terms/ or sets/, and one row here. */
#define TERM_KINDS(ROW) \
    ROW(linear)         \
    ROW(quadratic)      \
    ROW(sum_squares)    \
    ROW(norm1)          \
    ROW(norm2)          \
    ROW(norm_inf)       \
    ROW(huber)          \
    ROW(quantile)       \
    ROW(hinge)          \
    ROW(logistic)       \
    ROW(max)
#define SET_KINDS(ROW)     \
    ROW(box)               \
    ROW(polyhedron)        \
    ROW(affine)            \
    ROW(ball)              \
    ROW(ellipsoid)         \
    ROW(simplex)           \
    ROW(second_order_cone) \
    ROW(psd)

#define KIND_DECLARE(id) extern const struct kind kind_##id;
TERM_KINDS(KIND_DECLARE)
SET_KINDS(KIND_DECLARE)

/* The names end with NULL. */
struct catalogue {
    const struct kind *const *kinds;
    const char *const *names;
};
extern const struct catalogue term_catalogue, set_catalogue;

/* y = A v - b from the part's vector x. `v` is scratch for a.cols numbers. */
void item_argument(const struct item *item, const double *x, double *v, double *y);

/* x += factor A' y */
void item_push(const struct item *item, double factor, const double *y, double *v, double *x);
