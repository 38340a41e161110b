/* The service manager's protocol, sd_notify(3), which is one datagram. */
#pragma once

#include <stdint.h>

/* Does nothing outside a service. */
void notify_manager(const char *state);

/* How often to send WATCHDOG=1, or 0. */
uint64_t notify_watchdog_ms(void);
