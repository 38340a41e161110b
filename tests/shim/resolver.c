/* A name server for the system tests, which load this before the C library. It answers for names in .test
 * alone, and only with addresses of loopback. */
#include <dlfcn.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

typedef int lookup(const char *, const char *, const struct addrinfo *, struct addrinfo **);

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the library's are reserved */
int getaddrinfo(const char *name, const char *port, const struct addrinfo *hints, struct addrinfo **out)
{
    lookup *real = (lookup *)dlsym(RTLD_NEXT, "getaddrinfo");
    if (strstr(name, ".test") == NULL || (hints->ai_flags & AI_NUMERICHOST) != 0)
        return real(name, port, hints, out);
    while (strncmp(name, "hang", 4) == 0)
        pause();
    if (strcmp(name, "one.test") != 0 && strcmp(name, "two.test") != 0)
        return strcmp(name, "again.test") == 0 ? EAI_AGAIN : EAI_NONAME;
    int rc = real("127.0.0.1", port, hints, out);
    return rc == 0 && strcmp(name, "two.test") == 0 ? real("127.0.0.2", port, hints, &(*out)->ai_next) : rc;
}
