/* The user's files: parts and scenarios, with their references to CSV and model files resolved. */
#pragma once

#include "client/files/model/import.h"
#include "daemon/model/part.h"

/* JSON, or a model file as a part; the rest of the request is only for that. The caller owns the document.
 * Notes on how files were read go to standard error. */
int document_read(const struct import_request *request, cJSON **out, struct error *err);

/* Prints each line once. */
void document_print_notes(char *notes);

/* The text of a document or of a part of one. Afterwards that can only be printed again or deleted. */
struct buffer document_text(cJSON *json);

/* Reads a part from a copy of the text; errors point into the document under `pointer`. */
int document_part(const struct buffer *text, const char *pointer, struct part **out, struct error *err);

/* The client leaves limits to the agents, as far as memory allows. */
extern const struct limits document_limits;

int document_write(const char *path, const struct buffer *text, struct error *err);
