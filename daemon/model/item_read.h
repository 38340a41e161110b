/* Reads the terms, sets and couplings of a part whose variables are known. */
#pragma once

#include "daemon/model/part.h"
#include "daemon/model/reading.h"

struct part_reader {
    struct part *part;
    struct reading reading;
    const struct variable **by_name;
    uint64_t
        *headings; /* hashes of the names in `columns`, by place in the part's vector; NULL if there are none */
};

/* Sorts `by_name`. Returns a variable whose name was taken, or NULL. */
const struct variable *part_reader_index(struct part_reader *reader);

/* NULL, with an error that points at `where`, if there is no such variable. */
const struct variable *part_reader_variable(struct part_reader *reader, const struct field *where,
                                            const char *name);

int item_read(struct part_reader *reader, const struct field *json, const struct catalogue *catalogue,
              struct item *item);
int coupling_read(struct part_reader *reader, const struct field *json, struct coupling *coupling);
