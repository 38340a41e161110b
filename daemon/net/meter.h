/* What a link can carry, from the echoes of its pings, and so how much may be on its way at once. Times are in
 * seconds. There is no I/O here. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { FAST_LINK_RATE = 20 << 20 }; /* bytes a second, from which a probe can tell little more */

/* What a ping carries, and its echo brings back. */
struct mark {
    double time;
    uint64_t sent; /* bytes before it */
};

struct meter {
    double round_trip, last_round_trip; /* the first is the least of late */
    double rate;                        /* bytes a second; 0 until it is known */
    uint64_t sent, marked, echoed;      /* bytes: in all, up to the last ping, and up to the last echo */

    bool is_lone; /* one solve has the link to itself */

    double next_round_trip; /* the least of the last few */
    int samples;
    double piece_time; /* when the last one came in. An echo may have waited behind it */

    /* While the link is busy: since when, and from which byte to which. */
    bool is_busy, began_idle;
    double busy_time;
    uint64_t busy_from, busy_to;

    /* A probe is some filler and two pings, one after the other. */
    struct mark probe, awaited;
    size_t filler;
    int probe_echoes, slow_probes;
    double probed_rate;
};

/* What to send after an event: so much filler, and then perhaps a ping. */
struct meter_wish {
    size_t filler;
    bool ping;
};

struct meter meter_make(double round_trip);

/* Begins a probe, unless the link is busy. */
struct meter_wish meter_probe(struct meter *meter, double now);
struct meter_wish meter_hear(struct meter *meter, struct mark echo, double now);

/* For a ping that is sent now. */
struct mark meter_mark(struct meter *meter, double now);

/* Counts bytes that are sent. Bulk ones keep the link busy, and tell its rate. True if a ping should follow. */
bool meter_count(struct meter *meter, size_t bytes, bool is_bulk, double now);

/* Enough to keep the link busy, and so little that what is sent next waits for about one round trip. */
size_t meter_window(const struct meter *meter);

static inline size_t meter_room(const struct meter *meter)
{
    uint64_t flying = meter->sent - meter->echoed, window = meter_window(meter);
    return flying < window ? (size_t)(window - flying) : 0;
}
