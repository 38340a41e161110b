/* Columns of numbers from a file that a spreadsheet saved. */
#pragma once

#include "proto/json.h"

struct csv_request {
    const char *path;
    const char **columns; /* by header; none means all */
    size_t n_columns;
    bool intercept;
    char decimal; /* 0 to find out */
};

/* The caller owns the result, which has `rows` set. Errors name the file, the row and the column. */
int csv_read(const struct csv_request *request, struct numbers **out, struct error *err);
