#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "client/files/csv.h"
#include "tests/fuzz/fuzzer.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char path[32];
    int fd = memfd_create("csv", 0);
    if (write(fd, data, size) != (ssize_t)size)
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    struct numbers *numbers = NULL;
    struct error err;
    csv_read(&(struct csv_request){path, (const char *[]){"dose", "age"}, size % 3, true}, &numbers, &err);
    free(numbers);
    close(fd);
    return 0;
}
