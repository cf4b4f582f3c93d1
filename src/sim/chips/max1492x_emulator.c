#include "sim/chips/max1492x_emulator.h"

#include <math.h>
#include <string.h>

#include "sim/random.h"

/* Masks of the third wire byte. */
#define ECS 0x80
#define SELECTOR 0x78
#define SMPLB 0x04
#define DIAG 0x02
#define LOPW 0x01

#define STACK_DIVIDER_GAIN 1.008
#define UNCALIBRATED_OFFSET_V 0.002
static const struct part_error calibrated_offset_v = { 0.00005, 0.0003 };
#define FAULTY_OFFSET_V (-0.3)
#define CALIBRATION_US 8000

static bool is_holding(const struct max1492x_emulator *chip) {
        return !chip->sample_pin || (chip->control[2] & SMPLB);
}

/* SC0 is the first of the four on the wire. */
static unsigned selector(const struct max1492x_emulator *chip) {
        unsigned byte = chip->control[2];

        return (byte >> 6 & 1) | (byte >> 4 & 2) | (byte >> 2 & 4) | (byte & 8);
}

static bool bleed_bit(const struct max1492x_emulator *chip, unsigned cell) {
        return chip->control[cell / 8] & (0x80 >> cell % 8);
}

static void find_settled_v(const struct max1492x_emulator *chip, double *settled_v) {
        /* Selector 0 shorts the capacitors, for the parasitic calibration. */
        bool shorted = !(chip->control[2] & (ECS | SELECTOR));
        bool driver_on[LADDER_MAX_CELLS];

        for (unsigned i = 0; i < chip->ladder.cells; i++) {
                settled_v[i] = shorted ? 0 : clamp(plant_sensed_v(chip->plant, i), 0, 6);
                driver_on[i] = bleed_bit(chip, i);
        }
        if (chip->control[0] || chip->control[1])
                ladder_load(&chip->ladder, driver_on, settled_v);
}

void max1492x_emulator_catch_up(struct max1492x_emulator *chip) {
        int64_t elapsed_us = chip->plant->now_us - chip->updated_at_us;
        bool dark = plant_has(chip->plant, DEFECT_FRONTEND_OVERHEAT) ||
                    plant_has(chip->plant, DEFECT_FRONTEND_BROWNOUT);

        chip->updated_at_us = chip->plant->now_us;
        for (unsigned i = 0; i < chip->plant->cells; i++)
                plant_set_bleeding(chip->plant, i, bleed_bit(chip, i) && !dark);
        if (is_holding(chip) || elapsed_us == 0)
                return;

        double settled_v[LADDER_MAX_CELLS];
        find_settled_v(chip, settled_v);
        ladder_relax(&chip->ladder, chip->capacitor_v, settled_v, elapsed_us);
}

static double held_v(const struct max1492x_emulator *chip, unsigned cell) {
        double leakage_ua = chip->plant->board.leakage_ua * (cell + 1) / chip->inputs;
        double volts =
                chip->capacitor_v[cell] - leakage_ua / chip->settings->capacitance_uf *
                                                  seconds_from_us(chip->plant->now_us - chip->held_at_us);

        return volts > 0 ? volts : 0;
}

/* Applies a new control word and SAMPL level. */
static void change(struct max1492x_emulator *chip, const uint8_t control[3], bool sample_pin) {
        bool was_holding = is_holding(chip), was_bleeding = chip->control[0] || chip->control[1];
        bool holding = !sample_pin || (control[2] & SMPLB);

        if (!was_holding)
                max1492x_emulator_catch_up(chip);
        for (unsigned i = 0; was_holding && !holding && i < chip->inputs; i++)
                chip->capacitor_v[i] = held_v(chip, i);
        if (holding && !was_holding) {
                chip->held_at_us = chip->plant->now_us;
                chip->sampled_a_short = !(chip->control[2] & (ECS | SELECTOR));
        }
        if (holding && !was_holding && was_bleeding)
                plant_violation(chip->plant, "MAX1492x: cells were bled while they were sampled");
        if ((control[2] ^ chip->control[2]) & (ECS | SELECTOR))
                chip->selected_at_us = chip->plant->now_us;
        memmove(chip->control, control, sizeof(chip->control));
        chip->sample_pin = sample_pin;
        chip->updated_at_us = chip->plant->now_us;
        chip->plant->draining_taps = (control[2] & DIAG) && !holding;
        if (was_bleeding || control[0] || control[1])
                max1492x_emulator_catch_up(chip);
}

static void write_status(const struct max1492x_emulator *chip, uint8_t *miso) {
        const struct plant *plant = chip->plant;

        memset(miso, 0, 3);
        for (unsigned i = 0; is_holding(chip) && plant->now_us - chip->held_at_us >= 50 && i < chip->inputs;
             i++)
                if (chip->capacitor_v[i] < 1.5 || chip->capacitor_v[i] > 5)
                        miso[i / 8] |= (uint8_t) (0x80 >> i % 8);
        miso[2] = (chip->inputs == 12 ? 0x80 : 0) | (chip->is_revision_0 ? 0 : 0x20);
        if (plant_has(plant, DEFECT_FRONTEND_BROWNOUT))
                miso[2] |= 0x08;
        if (plant->pack_v < 6 || (chip->control[2] & LOPW))
                miso[2] |= 0x04;
        if (!chip->enabled || plant->now_us < chip->ready_at_us)
                miso[2] |= 0x02;
        if (plant_has(plant, DEFECT_FRONTEND_OVERHEAT))
                miso[2] |= 0x01;
}

static void frame(struct spi_target *target, const uint8_t *mosi, uint8_t *miso, size_t length) {
        struct max1492x_emulator *chip = (struct max1492x_emulator *) target;

        if (length != 3) {
                plant_violation(chip->plant, "MAX1492x: a frame is not 24 clocks");
                memset(miso, 0xFF, length);
                return;
        }
        write_status(chip, miso);
        if (!chip->enabled)
                return;
        change(chip, mosi, chip->sample_pin);
        if (mosi[2] & ECS)
                return;
        if (selector(chip) >= 2 && selector(chip) <= 7)
                plant_violation(chip->plant, "MAX1492x: an undocumented selector");
        if (selector(chip) != 1)
                return;
        if (is_holding(chip))
                plant_violation(chip->plant, "MAX1492x: offset calibration was started in hold");
        if (chip->plant->now_us < chip->ready_at_us)
                plant_violation(chip->plant, "MAX1492x: offset calibration was started while busy");
        chip->ready_at_us = chip->plant->now_us + CALIBRATION_US;
        chip->offset_v = plant_part_error(chip->plant, calibrated_offset_v);
}

static double thermistor_v(const struct max1492x_emulator *chip, unsigned input) {
        unsigned wired = chip->settings->thermistors;

        return has_input(wired, input) ? plant_thermistor_v(chip->plant, &chip->settings->thermistor,
                                                            input_count(wired & ((1U << input) - 1)))
                                       : 0;
}

/* Shifting a capacitor down to ground shares its parasitic one's charge with it. */
static double level_shift_error_v(const struct max1492x_emulator *chip, unsigned cell) {
        double tap_v = 0;

        for (unsigned i = 0; chip->plant->board.parasitic_pf > 0 && i <= cell && i < chip->plant->cells; i++)
                tap_v += chip->plant->cell[i].voltage_v;
        return (chip->sampled_a_short ? 128 : 1) * tap_v * chip->plant->board.parasitic_pf * 1e-6 /
               chip->settings->capacitance_uf;
}

static double amplified(const struct max1492x_emulator *chip, double volts) {
        return clamp(volts + chip->offset_v, 0.3, 4.7);
}

static double spoilt(struct max1492x_emulator *chip, const char *why) {
        plant_violation(chip->plant, why);
        return random_between(&chip->plant->random, 0.3, 4.7);
}

double max1492x_emulator_aout(void *context, unsigned unused) {
        struct max1492x_emulator *chip = context;
        const struct plant *plant = chip->plant;
        bool cell_selected = chip->control[2] & ECS;
        unsigned code = selector(chip);
        bool stack = cell_selected ? !is_holding(chip) : code == 12;

        if (!chip->enabled || plant->now_us < chip->ready_at_us || (chip->control[2] & LOPW))
                return spoilt(chip, "MAX1492x: AOUT was converted while the chip was not ready");
        if (!cell_selected && code <= 8)
                return spoilt(chip, "MAX1492x: AOUT was converted while it floats");
        if (plant->now_us - chip->selected_at_us < (stack ? 60 : 10))
                return spoilt(chip, "MAX1492x: AOUT was converted before it settled");
        if (stack)
                return amplified(chip, plant->pack_v / chip->inputs * STACK_DIVIDER_GAIN);
        if (!cell_selected)
                return code < 12 ? thermistor_v(chip, code - 9)
                                 : amplified(chip, thermistor_v(chip, code - 13));
        if (plant->now_us - chip->held_at_us < 50)
                return spoilt(chip, "MAX1492x: a cell was converted during the level shift");
        if (code >= chip->inputs)
                return 0;
        return amplified(chip, held_v(chip, code) + level_shift_error_v(chip, code) +
                                       (plant_has(plant, DEFECT_FRONTEND_OFFSET) ? FAULTY_OFFSET_V : 0));
}

void max1492x_emulator_set_enable(struct max1492x_emulator *chip, bool high) {
        static const uint8_t cleared[3] = { 0 };

        if (high && !chip->enabled) {
                chip->ready_at_us = chip->plant->now_us + CALIBRATION_US;
                chip->offset_v = UNCALIBRATED_OFFSET_V;
        }
        if (!high)
                change(chip, cleared, chip->sample_pin);
        chip->enabled = high;
}

void max1492x_emulator_set_sample(struct max1492x_emulator *chip, bool high) {
        /* Releasing the lines of a chip that was left bleeding takes no sample. */
        if (!chip->enabled)
                chip->sample_pin = high;
        else
                change(chip, chip->control, high);
}

void max1492x_emulator_init(struct max1492x_emulator *chip, struct plant *plant,
                            const struct frontend_settings *settings, unsigned inputs) {
        if (isnan(plant->board.filter_ohm))
                plant->board.filter_ohm = settings->filter_ohm;
        *chip = (struct max1492x_emulator){
                .target = { .modes = 1U << 0, .max_speed_hz = 4800000, .frame = frame },
                .plant = plant,
                .settings = settings,
                .inputs = inputs,
                .sample_pin = !settings->sample_gpio.present,
        };
        ladder_init(&chip->ladder, plant->cells, plant->board.filter_ohm, settings->capacitance_uf);
        max1492x_emulator_set_enable(chip, !settings->enable_gpio.present);
}

static void set_line(void *context, const struct gpio_settings *line, bool active) {
        struct max1492x_emulator *chip = context;

        if (line == &chip->settings->enable_gpio)
                max1492x_emulator_set_enable(chip, active);
        else
                max1492x_emulator_set_sample(chip, active);
}

static void catch_up(void *chip) {
        max1492x_emulator_catch_up(chip);
}

static void plug(struct chip_socket *socket) {
        struct max1492x_emulator *chip = socket->chip;

        max1492x_emulator_init(chip, socket->plant, &socket->board->frontend, socket->variant);
        socket->spi = &chip->target;
        socket->analog_output_v = max1492x_emulator_aout;
        socket->set_line = set_line;
        socket->catch_up = catch_up;
}

const struct chip_emulator max1492x_emulator = { sizeof(struct max1492x_emulator), plug };
