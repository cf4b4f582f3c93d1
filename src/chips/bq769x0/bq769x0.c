/* TI BQ76920, BQ76930 and BQ76940. They latch every trip until the host clears it, and never turn a FET on.
 */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "chips/bq769x0/bq769x0_limits.h"
#include "chips/bq_link/bq_link.h"
#include "chips/thermistor.h"

#define MAX_GROUPS 3
/* Sections 7.1, 7.3 and 7.5 of the datasheet. */
#define MAX_BQ76920_BLEED_A 0.07
#define MAX_STACKED_BLEED_A 0.005
#define MIN_GROUP_SUPPLY_V 6.0
#define CELL_ERROR_V 0.04
#define THERMISTOR_CODE_V 382e-6
#define SHUNT_CODE_MV 0.00844
#define SHUNT_RANGE_MV 200.0
#define FIRST_CELLS_US (850 * US_PER_MS)
#define FIRST_TEMPERATURES_US (2100 * US_PER_MS)
#define FAULT_REST_US (3 * US_PER_S)
#define LATE_US US_PER_S
#define STUCK_US (2 * US_PER_S)

static const struct {
        uint8_t bit;
        enum fault fault;
} trip_bits[] = {
        { STATUS_OVERCURRENT, FAULT_DISCHARGE_OVERCURRENT },
        { STATUS_SHORT_CIRCUIT, FAULT_SHORT_CIRCUIT },
        { STATUS_OVERVOLTAGE, FAULT_CELL_OVERVOLTAGE },
        { STATUS_UNDERVOLTAGE, FAULT_CELL_UNDERVOLTAGE },
};

static const struct {
        uint8_t on_bit, blocked_by;
} fets[PATH_COUNT] = {
        [PATH_CHARGE] = { CONTROL2_CHARGE_ON, STATUS_CHIP_FAULT | STATUS_OVERRIDDEN | STATUS_OVERVOLTAGE },
        [PATH_DISCHARGE] = { CONTROL2_DISCHARGE_ON, STATUS_CHIP_FAULT | STATUS_OVERRIDDEN |
                                                            STATUS_UNDERVOLTAGE | STATUS_SHORT_CIRCUIT |
                                                            STATUS_OVERCURRENT },
};

struct bq769x0 {
        struct protector protector;
        struct bq_link link;
        unsigned inputs, groups;
        struct bq769x0_trim trim;
        struct bq769x0_limits limits;
        bool trimmed, ever_programmed;
        /* It has just answered sensibly. Nothing is written otherwise: a part without CRC would put a CRC
         * byte into its next register. */
        bool answering;
        uint8_t state[REG_CELLS];
        int64_t programmed_at_us, counted_at_us, faulty_since_us;
};

static unsigned part_groups(const struct protector_settings *settings) {
        const struct protector_driver *driver = protector_driver_at(settings->driver);

        if (driver == &bq76920_driver)
                return 1;
        return driver == &bq76930_driver ? 2 : MAX_GROUPS;
}

static struct protector_capabilities capabilities(const struct protector_settings *settings, unsigned cells) {
        unsigned groups = part_groups(settings);
        struct protector_capabilities result = {
                .min_cells = 3 * groups,
                .max_cells = 5 * groups,
                .thermistor_inputs = groups,
                .max_current_a = SHUNT_RANGE_MV / settings->shunt_mohm,
                .max_error_pct = 2,
                .cell_error_v = CELL_ERROR_V,

                .refresh_us = 260 * US_PER_MS,
                .bleed_duty = 0.7,
                .scan_us = 10 * US_PER_MS,
        };
        struct bq769x0_limits limits;

        bq769x0_plan_limits(settings, (struct bq769x0_trim){ 380e-6, 0 }, &limits);
        memcpy(result.limits, limits.applied, sizeof(result.limits));
        return result;
}

/* Each group of five inputs runs from its own cells. */
static void advise(const struct protector_settings *settings, struct chip_advice *advice) {
        unsigned groups = part_groups(settings);

        chip_advise_on_supply(advice, advice->cells / groups, MIN_GROUP_SUPPLY_V,
                              "an empty pack cannot be measured or charged");
        if (!settings->external_bleed_switches)
                chip_advise_on_bleeding(advice, groups == 1 ? MAX_BQ76920_BLEED_A : MAX_STACKED_BLEED_A);
        if (settings->alert_gpio.active_low || settings->alert_gpio.bias == BIAS_PULL_UP)
                chip_warn(advice, "protector.alert_gpio",
                          "ALERT of a BQ769x0 is active high, and a pull-up on it switches both FETs off; "
                          "remove "
                          "active_low and the pull-up");
}

static bool change_interrupts(const struct protector_settings *from, const struct protector_settings *to,
                              unsigned cells) {
        return false;
}

static void settings_changed(struct protector *protector) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;

        chip->trimmed = chip->ever_programmed = false;
}

static const double *applied_limits(struct protector *protector) {
        return ((struct bq769x0 *) protector)->limits.applied;
}

static int write_byte(struct bq769x0 *chip, uint8_t reg, unsigned value) {
        return bq_write(&chip->link, reg, &(uint8_t){ (uint8_t) value }, 1);
}

static bool is_measuring(const struct bq769x0 *chip) {
        return (chip->state[REG_CONTROL1] & ~CONTROL1_LOAD_PRESENT) == CONTROL1_MEASURE &&
               (chip->state[REG_CONTROL2] & ~CONTROL2_FETS) == CONTROL2_COUNT;
}

static bool holds_settings(const struct bq769x0 *chip) {
        return is_measuring(chip) &&
               memcmp(chip->state + REG_LIMITS, chip->limits.registers, sizeof(chip->limits.registers)) == 0;
}

static int read_state(struct bq769x0 *chip) {
        int r = bq_read(&chip->link, REG_STATUS, chip->state, sizeof(chip->state));

        /* The CRC of a read does not cover the register's address, so the reply may be from another place. */
        if (r == 0 && chip->ever_programmed && !holds_settings(chip))
                r = bq_read(&chip->link, REG_STATUS, chip->state, sizeof(chip->state));
        if (r == 0 && (chip->state[REG_STATUS] & STATUS_NEVER_SET))
                r = bq_bus_error(&chip->link, -EBADMSG, "the chip's status is impossible: SDA may be stuck");
        chip->answering = r == 0;
        return r;
}

static int read_trim(struct bq769x0 *chip) {
        uint8_t first[2] = { 0 }, second = 0;
        int r = bq_read(&chip->link, REG_GAIN1, first, sizeof(first));

        if (r == 0)
                r = bq_read(&chip->link, REG_GAIN2, &second, 1);
        chip->trim = bq769x0_decode_trim(first[0], first[1], second);
        bq769x0_plan_limits(chip->link.settings, chip->trim, &chip->limits);
        if (r == 0 &&
            chip->limits.applied[HARD_UNDERVOLTAGE_V] < chip->link.settings->limits[HARD_UNDERVOLTAGE_V])
                r = bq_fail(&chip->link, -ERANGE,
                            "with its factory trim, this chip cannot be set to so high an undervoltage_v");
        chip->trimmed = r == 0;
        return r;
}

static int program(struct bq769x0 *chip, struct measurement *measurement) {
        bool restarted = !is_measuring(chip);
        int r = bq_write(&chip->link, REG_LIMITS, chip->limits.registers, sizeof(chip->limits.registers));

        if (r == 0 && restarted)
                r = write_byte(chip, REG_CONTROL1, CONTROL1_MEASURE);
        if (r == 0 && restarted)
                r = write_byte(chip, REG_CONTROL2, CONTROL2_COUNT);
        if (restarted)
                chip->programmed_at_us = chip->counted_at_us = io_now_us(chip->link.io);
        if (chip->ever_programmed)
                measurement->observed |= FAULT_BIT(FAULT_PROTECTOR_RESET);
        if (r == 0)
                r = read_state(chip);
        return r < 0 || holds_settings(chip) ? r
                                             : bq_fail(&chip->link, -EPROTO,
                                                       "the chip does not keep its settings: check "
                                                       "protector.driver and protector.crc against the part");
}

static void decode_trips(uint8_t status, struct chip_trips *trips) {
        for (size_t i = 0; i < COUNT_OF(trip_bits); i++)
                if (status & trip_bits[i].bit)
                        trips->latched |= FAULT_BIT(trip_bits[i].fault);
        trips->known = true;
}

/* ALERT stays high until this bit is cleared, and no trip would make an edge meanwhile. */
static int acknowledge_current(struct bq769x0 *chip) {
        if (!(chip->state[REG_STATUS] & STATUS_CURRENT_READY))
                return 0;
        chip->counted_at_us = io_now_us(chip->link.io);
        return write_byte(chip, REG_STATUS, STATUS_CURRENT_READY);
}

static int read_trips(struct protector *protector, struct chip_trips *trips) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;
        int r = read_state(chip);

        if (r < 0)
                return r;
        decode_trips(chip->state[REG_STATUS], trips);
        return acknowledge_current(chip);
}

/* TI advises leaving the chip alone for a few seconds before clearing these. */
static int check_health(struct bq769x0 *chip) {
        unsigned faults = chip->state[REG_STATUS] & (STATUS_CHIP_FAULT | STATUS_OVERRIDDEN);
        int64_t now_us = io_now_us(chip->link.io);

        if (!faults || now_us - chip->faulty_since_us >= FAULT_REST_US)
                chip->faulty_since_us = now_us;
        if (!faults)
                return 0;
        if (chip->faulty_since_us == now_us)
                write_byte(chip, REG_STATUS, faults);
        return bq_fail(
                &chip->link, -EIO,
                faults & STATUS_CHIP_FAULT
                        ? "the chip reports an internal fault: check for transients and a missing TS resistor"
                        : "ALERT was pulled high from outside, which switches the FETs off: remove any "
                          "pull-up");
}

static unsigned word_at(const uint8_t *bytes) {
        return (unsigned) (bytes[0] << 8 | bytes[1]);
}

static int read_values(struct bq769x0 *chip, const struct protector_role *role,
                       struct measurement *measurement, bool with_temperatures) {
        static const struct thermistor_settings ntc = { .r25_ohm = 10000,
                                                        .pullup_ohm = 10000,
                                                        .supply_v = 3.3 };
        const struct protector_settings *settings = chip->link.settings;
        struct thermistor_settings thermistor = ntc;
        uint8_t cells[10 * MAX_GROUPS] = { 0 }, others[REG_CURRENT + 2 - REG_THERMISTORS] = { 0 };
        int r = bq_read(&chip->link, REG_CELLS, cells, (size_t) 10 * chip->groups);

        if (r == 0)
                r = bq_read(&chip->link, REG_THERMISTORS, others, sizeof(others));
        if (r < 0)
                return r;
        thermistor.beta_k = settings->thermistor_beta_k;
        measurement->secondary_error_v = CELL_ERROR_V;
        for (size_t input = 0, cell = 0; chip->inputs >> input; input++)
                if (chip->inputs >> input & 1)
                        measurement->secondary_cell_v[cell++] =
                                (word_at(cells + 2 * input) & CODE_MASK) * chip->trim.gain_v +
                                chip->trim.offset_v;
        for (unsigned i = 0, sensor = role->first_sensor; with_temperatures && i < chip->groups; i++)
                if (has_input(settings->thermistors, i))
                        thermistor_record(&thermistor, thermistor_window(&thermistor, 0, INFINITY),
                                          (word_at(others + (size_t) 2 * i) & CODE_MASK) * THERMISTOR_CODE_V,
                                          measurement, sensor++);
        measurement->current_a = (int16_t) word_at(others + (REG_CURRENT - REG_THERMISTORS)) * SHUNT_CODE_MV /
                                 settings->shunt_mohm;
        return 0;
}

static int greet(struct bq769x0 *chip, struct measurement *measurement) {
        chip->link.stalled = false;

        int r = read_state(chip);
        if (r == 0 && !chip->trimmed)
                r = read_trim(chip);
        for (enum path path = 0; r == 0 && path < PATH_COUNT; path++) {
                measurement->gate[path] =
                        chip->state[REG_CONTROL2] & fets[path].on_bit ? CONTACT_CLOSED : CONTACT_OPEN;
                measurement->contact[path] = measurement->gate[path];
        }
        return r;
}

static int measure(struct protector *protector, const struct protector_role *role,
                   struct measurement *measurement) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;
        int r = greet(chip, measurement);

        if (r < 0)
                r = bq_wake(&chip->link, r, measurement);
        if (r == 0 && !holds_settings(chip))
                r = program(chip, measurement);
        if (r < 0)
                return r;
        chip->ever_programmed = true;
        decode_trips(chip->state[REG_STATUS], &measurement->trips);
        r = acknowledge_current(chip);
        if (r == 0)
                r = check_health(chip);

        int64_t now_us = io_now_us(chip->link.io), running_us = now_us - chip->programmed_at_us;
        measurement->warming_up = r == 0 && running_us < FIRST_TEMPERATURES_US;
        if (r < 0 || running_us < FIRST_CELLS_US)
                return r < 0 ? r : -EAGAIN;
        measurement->current_in_doubt = now_us - chip->counted_at_us > LATE_US;
        if (now_us - chip->counted_at_us <= STUCK_US)
                return read_values(chip, role, measurement, running_us >= FIRST_TEMPERATURES_US);
        measurement->observed |= FAULT_BIT(FAULT_MEASUREMENT_STUCK);
        return 0;
}

static int inspect(struct protector *protector, const struct protector_role *role,
                   struct measurement *measurement) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;
        int r = greet(chip, measurement);

        if (r == 0 && is_measuring(chip))
                r = read_values(chip, role, measurement, true);
        return r < 0 ? r : holds_settings(chip);
}

static unsigned wanted_fets(const struct bq769x0 *chip, const enum switch_command command[PATH_COUNT]) {
        unsigned on = 0;

        for (enum path path = 0; path < PATH_COUNT; path++) {
                if ((chip->state[REG_STATUS] & fets[path].blocked_by) || command[path] == SWITCH_OPEN)
                        continue;
                if (command[path] != SWITCH_LEAVE || (chip->state[REG_CONTROL2] & fets[path].on_bit))
                        on |= fets[path].on_bit;
        }
        return on;
}

/* Both FETs share a register, so a write could close one that the chip has just opened. The status is
 * therefore read before each write and again after it. */
static int drive(struct protector *protector, const enum switch_command command[PATH_COUNT]) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;

        for (unsigned tries = 0;
             chip->answering && wanted_fets(chip, command) != (chip->state[REG_CONTROL2] & CONTROL2_FETS);
             tries++) {
                if (tries > BUS_TRIES)
                        return bq_fail(&chip->link, -EPROTO, "the FETs do not follow their commands");

                int r = tries == 0 ? 0
                                   : write_byte(chip, REG_CONTROL2,
                                                (chip->state[REG_CONTROL2] & CONTROL2_COUNT) |
                                                        wanted_fets(chip, command));
                if (r == 0)
                        r = read_state(chip);
                if (r < 0)
                        return r;
        }
        return 0;
}

static int release_latch(struct protector *protector, fault_set faults) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;
        unsigned bits = 0;

        for (size_t i = 0; i < COUNT_OF(trip_bits); i++)
                if (faults & FAULT_BIT(trip_bits[i].fault))
                        bits |= trip_bits[i].bit;
        return chip->answering ? write_byte(chip, REG_STATUS, bits) : 0;
}

static int bleed(struct protector *protector, const bool *cells) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;
        uint8_t groups[MAX_GROUPS] = { 0 };

        for (unsigned input = 0, cell = 0; cells && chip->inputs >> input; input++)
                if (has_input(chip->inputs, input) && cells[cell++])
                        groups[input / 5] |= (uint8_t) (1U << input % 5);
        return chip->answering && memcmp(groups, chip->state + REG_BALANCE, chip->groups) != 0
                       ? bq_write(&chip->link, REG_BALANCE, groups, chip->groups)
                       : 0;
}

static int stop(struct protector *protector, bool open_fets) {
        struct bq769x0 *chip = (struct bq769x0 *) protector;

        chip->link.stalled = false;

        int r = read_state(chip);
        if (r == 0 && open_fets)
                r = drive(protector, (enum switch_command[]){ SWITCH_OPEN, SWITCH_OPEN });
        return r < 0 ? r : bleed(protector, NULL);
}

static void close_protector(struct protector *protector) {
        bq_link_close(&((struct bq769x0 *) protector)->link);
        free(protector);
}

static int open_protector(struct io *io, const struct protector_settings *settings, unsigned cells,
                          struct chip_health *health, struct protector **ret) {
        struct bq769x0 *chip = malloc(sizeof(*chip));
        int64_t now_us = io_now_us(io);

        if (!chip)
                return -ENOMEM;
        *chip = (struct bq769x0){
                .protector.driver = protector_driver_at(settings->driver),
                .groups = part_groups(settings),
                .inputs = bq769x0_cell_inputs(cells, part_groups(settings)),
                .programmed_at_us = now_us - FIRST_TEMPERATURES_US,
                .counted_at_us = now_us,
                .faulty_since_us = now_us,
        };
        *ret = &chip->protector;
        return bq_link_open(&chip->link, io, settings, health, BQ769X0);
}

#define BQ769X0_DRIVER(part)                                                                                 \
        {                                                                                                    \
                .name = (part), .bus = BUS_I2C, .max_speed_hz = 100000, .advise = advise,                    \
                .keys = { "", "thermistor_beta_k" }, .capabilities = capabilities,                           \
                .change_interrupts = change_interrupts, .open = open_protector,                              \
                .settings_changed = settings_changed, .applied_limits = applied_limits, .measure = measure,  \
                .inspect = inspect, .read_trips = read_trips, .drive = drive,                                \
                .release_latch = release_latch, .bleed = bleed, .stop = stop, .close = close_protector,      \
        }

const struct protector_driver bq76920_driver = BQ769X0_DRIVER("bq76920");
const struct protector_driver bq76930_driver = BQ769X0_DRIVER("bq76930");
const struct protector_driver bq76940_driver = BQ769X0_DRIVER("bq76940");
