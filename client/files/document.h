/* The user's JSON files: parts and scenarios, with references to CSV files resolved. */
#pragma once

#include "daemon/model/part.h"

/* The caller owns the document. Notes on how its CSV files were read go to standard error. */
int document_read(const char *path, cJSON **out, struct error *err);

/* The text of a document or of a part of one. Afterwards that can only be printed again or deleted. */
struct buffer document_text(cJSON *json);

/* Reads a part from a copy of the text; errors point into the document under `pointer`. */
int document_part(const struct buffer *text, const char *pointer, struct part **out, struct error *err);

/* The client leaves limits to the agents, as far as memory allows. */
extern const struct limits document_limits;

int document_write(const char *path, const struct buffer *text, struct error *err);
