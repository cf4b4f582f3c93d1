#include "chips/probes.h"

#include <math.h>
#include <string.h>

#include "chips/ds18b20/ds18b20.h"

#define SERIAL_DIGITS 12

/* The kernel holds the bus for a conversion of 750 ms, so probes cannot convert together. */
#define TURN_US US_PER_S

bool probes_is_serial(const char *text) {
        static const char family[] = "28-";

        if (strncmp(text, family, strlen(family)) != 0)
                return false;
        text += strlen(family);
        return strlen(text) == SERIAL_DIGITS && strspn(text, "0123456789abcdef") == SERIAL_DIGITS;
}

void probes_init(struct probes *probes, struct io *io) {
        *probes = (struct probes){ .io = io, .opened_at_us = NEVER };
}

int probes_add(struct probes *probes, const char *serial, struct chip_health *health) {
        struct probe_state *probe = &probes->probe[probes->count];
        int r = probes->io->ops->open_w1(probes->io, serial, &probe->w1);

        if (r < 0)
                return chip_fail(health, r, serial, NULL);
        if (probes->count == 0)
                probes->opened_at_us = io_now_us(probes->io);
        probe->serial = serial;
        probe->due_us = probes->opened_at_us + probes->count++ * TURN_US;
        probe->temperature_c = NAN;
        probe->measured_at_us = NEVER;
        return 0;
}

void probes_close(struct probes *probes) {
        for (struct probe_state *probe = probes->probe; probe < probes->probe + probes->count; probe++)
                probe->w1->ops->close(probe->w1);
}

/* A conversion may begin a scan late, and be collected another scan late. */
int64_t probes_first_round_us(unsigned count, int64_t scan_interval_us) {
        return count * TURN_US + 2 * scan_interval_us;
}

int64_t probes_max_age_us(unsigned count, int64_t scan_interval_us) {
        return probes_first_round_us(count, scan_interval_us) + (count + 1) * TURN_US;
}

static const char *cause_of(int error) {
        if (error == -ENOENT)
                return "the kernel has found no such probe: compare the serial with ls /sys/bus/w1/devices; "
                       "on "
                       "a Raspberry Pi, config.txt needs dtoverlay=w1-gpio";
        if (error == -ENODATA)
                return "the probe gives no good answer: check its cable and the pull-up resistor";
        return NULL;
}

static void collect(struct probe_state *probe, struct chip_health *health) {
        uint8_t scratchpad[W1_SCRATCHPAD_BYTES] = { 0 };
        int r = probe->w1->ops->fetch(probe->w1, scratchpad);

        if (r == -EAGAIN)
                return;
        probe->is_converting = false;
        probe->has_answered = true;
        probe->cause = cause_of(r);

        double temperature_c = r == 0 ? ds18b20_decode(scratchpad, probe->temperature_c, &probe->cause) : NAN;
        if (isnan(temperature_c)) {
                probe->error = r < 0 ? r : -EBADMSG;
                health->errors++;
                return;
        }
        probe->error = 0;
        probe->temperature_c = temperature_c;
        probe->measured_at_us = probe->asked_at_us;
}

static void take_turn(struct probe_state *probe, int64_t now_us, int64_t round_us) {
        /* By whole rounds, so that a stall does not bring two probes into the same turn. */
        probe->due_us += ((now_us - probe->due_us) / round_us + 1) * round_us;
        if (probe->is_converting)
                return;
        probe->is_converting = probe->w1->ops->convert(probe->w1) == 0;
        probe->asked_at_us = now_us;
}

int probes_read(struct probes *probes, unsigned index, int64_t scan_interval_us, struct chip_health *health,
                double *ret_c) {
        struct probe_state *probe = &probes->probe[index];
        int64_t max_age_us = probes_max_age_us(probes->count, scan_interval_us);
        int64_t now_us = io_now_us(probes->io);

        if (probe->is_converting)
                collect(probe, health);
        if (now_us >= probe->due_us)
                take_turn(probe, now_us, probes->count * TURN_US);
        if (probe->measured_at_us < now_us - max_age_us)
                probe->temperature_c = NAN;
        *ret_c = probe->temperature_c;
        if (!isnan(*ret_c))
                return 0;
        if (probe->error < 0)
                return chip_fail(health, probe->error, probe->serial, probe->cause);
        if (!probe->has_answered && now_us - probes->opened_at_us <= max_age_us)
                return -EAGAIN;
        return chip_fail(health, -ETIME, probe->serial,
                         "the kernel does not finish reading the probe: check the 1-Wire bus");
}
