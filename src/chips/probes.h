/* DS18B20 temperature probes on 1-Wire. They take turns, a second apart, and no call waits for one. */
#pragma once

#include "chips/chip.h"

#define MAX_PROBES 8
#define PROBE_SERIAL_MAX 24

struct probe_state {
        struct w1 *w1;
        const char *serial;
        int64_t due_us;
        bool is_converting, has_answered;
        int64_t asked_at_us;
        double temperature_c;
        int64_t measured_at_us; /* when that was asked for; NEVER if there is none */
        int error;              /* of the last conversion, with its cause */
        const char *cause;
};

struct probes {
        struct io *io;
        unsigned count;
        int64_t opened_at_us;
        struct probe_state probe[MAX_PROBES];
};

/* Whether it is written as the kernel does, such as 28-0316a2795aff. */
bool probes_is_serial(const char *text);

void probes_init(struct probes *probes, struct io *io);
/* serial must outlive them. */
int probes_add(struct probes *probes, const char *serial, struct chip_health *health);
void probes_close(struct probes *probes);

/* How long the first readings of that many probes take to come. */
int64_t probes_first_round_us(unsigned count, int64_t scan_interval_us);
/* How old a reading may get. That allows for one conversion that fails. */
int64_t probes_max_age_us(unsigned count, int64_t scan_interval_us);

/* Collects what has been converted, and starts what is due. Returns 0 and the latest reading, -EAGAIN while
 * the first is yet to come, or why there is none. */
int probes_read(struct probes *probes, unsigned index, int64_t scan_interval_us, struct chip_health *health,
                double *ret_c);
