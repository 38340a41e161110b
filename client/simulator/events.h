/* A queue of events by time. Those of equal time keep their order. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct event {
    double ms;
    uint64_t turn;
    int type, subject, end;
    uint64_t epoch; /* of the subject; the event is void if that has moved on */
    void *data;
    size_t length;
};

/* All zero is an empty queue. heap[0] is the next. */
struct events {
    struct event *heap;
    size_t count, capacity;
    uint64_t turns;
};

void events_push(struct events *events, struct event event);
struct event events_pop(struct events *events);
