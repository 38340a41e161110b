/* Numbers as spreadsheets of any country write them. */
#pragma once

#include <stdbool.h>

/* With `decimal` ('.' or ',') as the decimal mark. The other of the two, a blank or an apostrophe may group
 * thousands. */
bool numeral_read(const char *text, char decimal, double *value);
