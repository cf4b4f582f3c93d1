#include "chips/ds18b20/ds18b20.h"

#include <math.h>
#include <string.h>

/* The figures and tables are those of Maxim's datasheet. */

/* Figure 9. */
enum scratchpad_byte {
        TEMPERATURE_LSB = 0,
        TEMPERATURE_MSB = 1,
        CONFIGURATION = 4,
        RESERVED = 6,
};

/* Figure 10: only the two bits of the resolution can change. */
#define CONFIGURATION_FIXED_MASK 0x9FU
#define CONFIGURATION_FIXED 0x1FU
#define RESOLUTION_SHIFT 5
#define FINEST_RESOLUTION 3U

#define STEPS_PER_C 16.0
#define MIN_C (-55)
#define MAX_C 125
#define POWER_ON_C 85
/* By the kernel's documentation of w1_therm, a genuine part has this in byte 6 until it has converted. */
#define RESERVED_AT_POWER_ON 0x0C
#define NEAR_POWER_ON_C 2

#define CRC_POLYNOMIAL 0x8CU /* figure 11, lowest bit first */
#define SERIAL_DIGITS 12

/* The kernel holds the bus for a conversion of 750 ms, so probes cannot convert together. */
#define TURN_US US_PER_S

bool ds18b20_is_serial(const char *text) {
        static const char family[] = "28-";

        if (strncmp(text, family, strlen(family)) != 0)
                return false;
        text += strlen(family);
        return strlen(text) == SERIAL_DIGITS && strspn(text, "0123456789abcdef") == SERIAL_DIGITS;
}

static bool is_intact(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        unsigned crc = 0;

        for (size_t i = 0; i < W1_SCRATCHPAD_BYTES; i++) {
                crc ^= scratchpad[i];
                for (unsigned bit = 0; bit < 8; bit++)
                        crc = crc & 1 ? crc >> 1 ^ CRC_POLYNOMIAL : crc >> 1;
        }
        return crc == 0;
}

/* At a lower resolution the last bits are undefined. */
static double temperature_of(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        unsigned undefined_bits = FINEST_RESOLUTION - (scratchpad[CONFIGURATION] >> RESOLUTION_SHIFT);
        unsigned word = 256U * scratchpad[TEMPERATURE_MSB] + scratchpad[TEMPERATURE_LSB];

        return (int16_t) (word >> undefined_bits << undefined_bits) / STEPS_PER_C;
}

/* A probe that really passes 85 °C has been near it, and has converted. */
static bool is_power_on_value(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES], double previous_c) {
        if (temperature_of(scratchpad) != POWER_ON_C)
                return false;
        return scratchpad[RESERVED] == RESERVED_AT_POWER_ON ||
               !(fabs(previous_c - POWER_ON_C) <= NEAR_POWER_ON_C);
}

static const char *flaw_of(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES], double previous_c) {
        if (!is_intact(scratchpad))
                return "the probe's answer has a bad CRC: check its cable and the pull-up resistor";
        /* Nine zeros have a good CRC. */
        if ((scratchpad[CONFIGURATION] & CONFIGURATION_FIXED_MASK) != CONFIGURATION_FIXED)
                return "the probe's answer is impossible: check the data line for a short to ground";
        if (is_power_on_value(scratchpad, previous_c))
                return "the probe gives its power-on value of 85 °C: check its supply wire";
        if (temperature_of(scratchpad) < MIN_C || temperature_of(scratchpad) > MAX_C)
                return "the probe reads beyond its range: check its supply wire";
        return NULL;
}

double ds18b20_decode(const uint8_t scratchpad[W1_SCRATCHPAD_BYTES], double previous_c,
                      const char **ret_cause) {
        *ret_cause = flaw_of(scratchpad, previous_c);
        return *ret_cause ? NAN : temperature_of(scratchpad);
}

void probes_init(struct probes *probes, struct io *io) {
        *probes = (struct probes){ .io = io, .opened_at_us = NEVER };
}

int probes_add(struct probes *probes, const char *serial, struct chip_health *health) {
        struct ds18b20 *probe = &probes->probe[probes->count];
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
        for (struct ds18b20 *probe = probes->probe; probe < probes->probe + probes->count; probe++)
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

static void collect(struct ds18b20 *probe, struct chip_health *health) {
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

static void take_turn(struct ds18b20 *probe, int64_t now_us, int64_t round_us) {
        /* By whole rounds, so that a stall does not bring two probes into the same turn. */
        probe->due_us += ((now_us - probe->due_us) / round_us + 1) * round_us;
        if (probe->is_converting)
                return;
        probe->is_converting = probe->w1->ops->convert(probe->w1) == 0;
        probe->asked_at_us = now_us;
}

int probes_read(struct probes *probes, unsigned index, int64_t scan_interval_us, struct chip_health *health,
                double *ret_c) {
        struct ds18b20 *probe = &probes->probe[index];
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
