/* The INA226 and INA228, after TI's datasheets SBOS547B and SLYS021A. Each converts its inputs in turn, on a
 * clock of its own, and clips every conversion before it averages. */
#include <math.h>

#include "sim/chips/adc_emulator.h"
#include "sim/random.h"

#define SHUNT 0
#define BUS 1
#define RESET_BIT 0x8000U
#define START_UP_US 300

struct timing {
        double shunt_us, bus_us, other_us;
        unsigned averages;
};

struct monitor;

struct variant {
        const char *misuse;
        double step_v[2], codes, max_bus_v;
        struct part_error slowness, bus_offset_v;
        double noise_v; /* RMS, of one conversion of the shunt */
        void (*reset)(struct monitor *monitor);
        struct timing (*timing)(const struct monitor *monitor);
        /* Its width in bytes, or 0 if there is no such register. */
        size_t (*read)(struct monitor *monitor, unsigned pointer, int64_t *ret);
        /* False for a write that the emulator does not model. */
        bool (*write)(struct monitor *monitor, unsigned pointer, unsigned value);
};

struct monitor {
        const struct variant *variant; /* NULL until it first has power */
        unsigned conversion_word, calibration, alert_word;
        bool is_ready, has_restarted;
        int64_t starts_at_us;
        double cycle_began_us;
        unsigned cycles;
        double sum_v[2];
        int64_t result[2];
        double charge;
};

_Static_assert(sizeof(struct monitor) <= ADC_EMULATOR_MEMORY_BYTES, "it lives in the emulator's memory");

static const unsigned averages[] = { 1, 4, 16, 64, 128, 256, 512, 1024 };

static void ina226_reset(struct monitor *monitor) {
        monitor->conversion_word = 0x4127;
}

static struct timing ina226_timing(const struct monitor *monitor) {
        static const double times_us[] = { 140, 204, 332, 588, 1100, 2116, 4156, 8244 };
        unsigned word = monitor->conversion_word;

        return (struct timing){ times_us[word / 8 % 8], times_us[word / 64 % 8], 0,
                                averages[word / 512 % 8] };
}

static size_t ina226_read(struct monitor *monitor, unsigned pointer, int64_t *ret) {
        switch (pointer) {
        case 0x00:
                *ret = monitor->conversion_word;
                return 2;
        case 0x01:
        case 0x02:
                *ret = monitor->result[pointer - 1];
                return 2;
        case 0x06:
                *ret = monitor->is_ready ? 8 : 0;
                monitor->is_ready = false;
                return 2;
        case 0xFE:
        case 0xFF:
                *ret = pointer == 0xFE ? 0x5449 : 0x2260;
                return 2;
        default:
                return 0;
        }
}

static bool ina226_write(struct monitor *monitor, unsigned pointer, unsigned value) {
        if (pointer != 0x00)
                return false;
        monitor->conversion_word = 0x4000 | value % 4096;
        monitor->has_restarted = true;
        return value % 8 == 7;
}

static void ina228_reset(struct monitor *monitor) {
        monitor->conversion_word = 0xFB68;
        monitor->calibration = 0x1000;
}

static struct timing ina228_timing(const struct monitor *monitor) {
        static const double times_us[] = { 50, 84, 150, 280, 540, 1052, 2074, 4120 };
        unsigned word = monitor->conversion_word;
        double temperature_us = word & 0x4000 ? times_us[word / 8 % 8] : 0;

        return (struct timing){ times_us[word / 64 % 8], times_us[word / 512 % 8], temperature_us,
                                averages[word % 8] };
}

/* The datasheet says in one place that any read clears the ready flag, and in another that only one with the
 * latch bit set does. */
static int64_t ina228_take_flags(struct monitor *monitor) {
        int64_t flags = monitor->alert_word + (monitor->is_ready ? 2 : 0) + 1;

        if (monitor->alert_word & 0x8000)
                monitor->is_ready = false;
        return flags;
}

static size_t ina228_read(struct monitor *monitor, unsigned pointer, int64_t *ret) {
        switch (pointer) {
        case 0x00:
                *ret = 0;
                return 2;
        case 0x01:
        case 0x02:
                *ret = pointer == 0x01 ? monitor->conversion_word : monitor->calibration;
                return 2;
        case 0x04:
        case 0x05:
                *ret = 16 * monitor->result[pointer - 4];
                return 3;
        case 0x0A:
                *ret = llround(monitor->charge);
                return 5;
        case 0x0B:
                *ret = ina228_take_flags(monitor);
                return 2;
        case 0x3E:
        case 0x3F:
                *ret = pointer == 0x3E ? 0x5449 : 0x2281;
                return 2;
        default:
                return 0;
        }
}

static bool ina228_write(struct monitor *monitor, unsigned pointer, unsigned value) {
        switch (pointer) {
        case 0x00:
                return value == 0;
        case 0x01:
                monitor->conversion_word = value;
                monitor->has_restarted = true;
                return (value & 0xB000) == 0xB000;
        case 0x02:
                monitor->calibration = value % 0x8000;
                return true;
        case 0x0B:
                monitor->alert_word = value & 0xF000;
                return true;
        default:
                return false;
        }
}

/* The INA226's noise is assumed, and the INA228's follows table 8-2. */
static const struct variant ina226 = {
        .misuse = "INA226: a register, a width or a mode that the chip or its emulator does not have",
        .step_v = { 2.5e-6, 1.25e-3 },
        .codes = 32768,
        .max_bus_v = 36,
        .slowness = { 0, 0.098 },
        .bus_offset_v = { 1.25e-3, 7.5e-3 },
        .noise_v = 5e-6,
        .reset = ina226_reset,
        .timing = ina226_timing,
        .read = ina226_read,
        .write = ina226_write,
};

static const struct variant ina228 = {
        .misuse = "INA228: a register, a width or a mode that the chip or its emulator does not have",
        .step_v = { 312.5e-9, 195.3125e-6 },
        .codes = 524288,
        .max_bus_v = 85,
        .slowness = { 0.002, 0.01 },
        .bus_offset_v = { 1e-3, 2.5e-3 },
        .noise_v = 1.3e-6,
        .reset = ina228_reset,
        .timing = ina228_timing,
        .read = ina228_read,
        .write = ina228_write,
};

static struct monitor *monitor_of(struct adc_emulator *chip) {
        return (struct monitor *) chip->memory;
}

static void restart_conversions(struct monitor *monitor, int64_t at_us) {
        monitor->is_ready = monitor->has_restarted = false;
        monitor->cycle_began_us = (double) at_us;
        monitor->cycles = 0;
        monitor->sum_v[SHUNT] = monitor->sum_v[BUS] = 0;
}

static void power_up(struct adc_emulator *chip, const struct variant *variant, int64_t starts_at_us) {
        struct monitor *monitor = monitor_of(chip);

        *monitor = (struct monitor){ .variant = variant, .starts_at_us = starts_at_us };
        variant->reset(monitor);
        restart_conversions(monitor, starts_at_us);
}

static double convert_shunt_v(struct adc_emulator *chip, double ends_at_us, double duration_us) {
        const struct variant *variant = monitor_of(chip)->variant;
        double volts = analog_source_mean_v(&chip->pins[SHUNT].source, ends_at_us, duration_us);
        double range_v = variant->codes * variant->step_v[SHUNT];

        volts = volts * chip->gain + chip->offset_v;
        if (chip->plant->board.noise_uv > 0)
                volts += variant->noise_v * random_noise(&chip->plant->random);
        return clamp(volts, -range_v, range_v - variant->step_v[SHUNT]);
}

static double convert_bus_v(struct adc_emulator *chip) {
        const struct variant *variant = monitor_of(chip)->variant;
        double volts = analog_source_mean_v(&chip->pins[BUS].source, (double) chip->plant->now_us, 0);

        if (volts > variant->max_bus_v)
                plant_violation(chip->plant, "shunt monitor: VBUS is above its rating");
        volts = volts * chip->gain + plant_part_error(chip->plant, variant->bus_offset_v);
        return clamp(volts, 0, (variant->codes - 1) * variant->step_v[BUS]);
}

static void publish_means(struct monitor *monitor) {
        for (unsigned input = SHUNT; input <= BUS; input++) {
                double mean_v = monitor->sum_v[input] / monitor->cycles;

                monitor->result[input] = llround(mean_v / monitor->variant->step_v[input]);
                monitor->sum_v[input] = 0;
        }
        monitor->cycles = 0;
        monitor->is_ready = true;
}

static void convert_until_now(struct adc_emulator *chip) {
        struct monitor *monitor = monitor_of(chip);
        const struct variant *variant = monitor->variant;
        struct timing timing = variant->timing(monitor);
        double stretch = 1 + plant_part_error(chip->plant, variant->slowness);
        double nominal_us = timing.shunt_us + timing.bus_us + timing.other_us;
        double bus_v = convert_bus_v(chip);

        while (monitor->cycle_began_us + stretch * nominal_us <= (double) chip->plant->now_us) {
                double shunt_us = stretch * timing.shunt_us;
                double shunt_v = convert_shunt_v(chip, monitor->cycle_began_us + shunt_us, shunt_us);

                monitor->cycle_began_us += stretch * nominal_us;
                monitor->sum_v[SHUNT] += shunt_v;
                monitor->sum_v[BUS] += bus_v;
                /* It counts by its own clock. A calibration of 4096 makes a step of current one of voltage.
                 */
                if (monitor->calibration > 0)
                        monitor->charge += shunt_v / variant->step_v[SHUNT] * 4096 / monitor->calibration *
                                           nominal_us * 1e-6;
                if (++monitor->cycles == timing.averages)
                        publish_means(monitor);
        }
}

static bool has_no_supply(const struct adc_emulator *chip) {
        if (chip->serves[ADC_CURRENT])
                return plant_has(chip->plant, DEFECT_CURRENT_SENSOR_DEAD);
        return chip->serves[ADC_SECOND_CURRENT] && plant_has(chip->plant, DEFECT_SECOND_SENSOR_DEAD);
}

static void catch_up(struct adc_emulator *chip, const struct variant *variant) {
        struct monitor *monitor = monitor_of(chip);

        if (!monitor->variant || has_no_supply(chip) || plant_consume(chip->plant, DEFECT_MONITOR_RESET))
                power_up(chip, variant, chip->plant->now_us);
        if (plant_has(chip->plant, DEFECT_MONITOR_FROZEN))
                monitor->cycle_began_us = (double) chip->plant->now_us;
        else
                convert_until_now(chip);
}

static bool take_write(struct adc_emulator *chip, unsigned pointer, unsigned value) {
        struct monitor *monitor = monitor_of(chip);

        if (pointer == 0 && (value & RESET_BIT)) {
                power_up(chip, monitor->variant, chip->plant->now_us + START_UP_US);
                return true;
        }

        bool is_known = monitor->variant->write(monitor, pointer, value);
        if (monitor->has_restarted)
                restart_conversions(monitor, chip->plant->now_us);
        return is_known;
}

static bool give_register(struct monitor *monitor, unsigned pointer, uint8_t *rx, size_t rx_length) {
        int64_t value = 0;

        if (monitor->variant->read(monitor, pointer, &value) != rx_length)
                return false;
        for (size_t i = 0; i < rx_length; i++)
                rx[i] = (uint8_t) ((uint64_t) value >> 8 * (rx_length - 1 - i));
        return true;
}

static bool transfer(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                     size_t rx_length) {
        struct adc_emulator *chip = adc_emulator_on_i2c(target);
        struct monitor *monitor = monitor_of(chip);
        bool is_understood = false;

        chip->catch_up(chip);
        if (has_no_supply(chip))
                return false;
        if (chip->plant->now_us < monitor->starts_at_us)
                plant_violation(chip->plant, "shunt monitor: addressed while it starts after a reset");
        if (tx_length == 3 && rx_length == 0)
                is_understood = take_write(chip, tx[0], 256U * tx[1] + tx[2]);
        else if (tx_length == 1 && rx_length > 0)
                is_understood = give_register(monitor, tx[0], rx, rx_length);
        if (!is_understood)
                plant_violation(chip->plant, monitor->variant->misuse);
        return is_understood;
}

static void ina226_catch_up(struct adc_emulator *chip) {
        catch_up(chip, &ina226);
}

static void ina228_catch_up(struct adc_emulator *chip) {
        catch_up(chip, &ina228);
}

const struct adc_model ina226_emulator = {
        .gain = { 0.0002, 0.001 },
        .offset_v = { 2.5e-6, 10e-6 },
        .i2c = { .max_speed_hz = 400000, .transfer = transfer },
        .catch_up = ina226_catch_up,
};

const struct adc_model ina228_emulator = {
        .gain = { 0.0001, 0.0005 },
        .offset_v = { 0.3e-6, 1e-6 },
        .i2c = { .max_speed_hz = 400000, .transfer = transfer },
        .catch_up = ina228_catch_up,
};
