#include "tests/support/check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void check_at_most(double a, double b, const char *what, const char *file, int line)
{
    if (a <= b)
        return;
    print_error("%s: %.17g is not at most %.17g\n", what, a, b);
    _fail(file, line);
}

void check_contains(const char *text, const char *piece, const char *file, int line)
{
    if (strstr(text, piece) != NULL)
        return;
    print_error("\"%s\" does not contain \"%s\"\n", text, piece);
    _fail(file, line);
}

static struct buffer requote(const char *format, va_list arguments)
{
    char *text = NULL;
    int length = vasprintf(&text, format, arguments);
    if (length < 0)
        abort();
    for (char *at = text; (at = strchr(at, '\'')) != NULL;)
        *at = '"';
    return (struct buffer){text, (size_t)length, (size_t)length + 1};
}

struct buffer json_text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct buffer text = requote(format, arguments);
    va_end(arguments);
    return text;
}

struct part *part_of(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct buffer text = requote(format, arguments);
    va_end(arguments);
    struct part *part = NULL;
    struct error err;
    if (part_parse(&text, &LIMITS_DEFAULT, &part, &err) != 0) {
        fprintf(stderr, "%s\nin %s\n", err.message, text.data);
        abort();
    }
    buffer_free(&text);
    return part;
}
