/* Delimited text, split into cells. */
#pragma once

#include <stddef.h>

#include "proto/memory.h"

struct table_row {
    size_t first; /* among the cells */
    int width;    /* without empty cells at its end */
    int n_cells;  /* with them */
    bool begins_quoted;
    int number; /* as a spreadsheet shows it */
};

/* Holds only the rows that are not empty. Cells are without quotes and surrounding blanks. */
struct table {
    char delimiter;
    char *text;
    char **cells;
    struct table_row *rows;
    size_t n_cells, n_rows;
    int open_row, open_column; /* of a quote that is never closed, from 1; else 0 */
};

/* Stops after `most_rows`. */
void table_split(struct table *table, const char *text, char delimiter, size_t most_rows);
void table_free(struct table *table);

/* "" past the row's end. */
const char *table_cell(const struct table *table, size_t row, int column);
