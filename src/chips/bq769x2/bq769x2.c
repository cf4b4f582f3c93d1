/* TI BQ76942 and BQ76952 over I2C. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "chips/bq769x2/bq769x2_program.h"

#define REG_SAFETY 0x02 /* alert and status of groups A, B and C in turn */
#define SAFETY_BYTES 6
#define REG_CELLS 0x14
#define REG_STACK 0x34
#define REG_PACK_PIN 0x36
#define REG_CURRENT 0x3A
#define REG_ALARM_STATUS 0x62
#define REG_DIE 0x68
#define REG_TS1 0x70
#define REG_FET_STATUS 0x7F

#define MAX_INPUTS 16
#define THERMISTOR_INPUTS 3
#define SHUNT_RANGE_MV 200.0
#define STACK_UNIT_V 0.01
#define OPEN_THERMISTOR_C (-50.0)
#define SHORTED_THERMISTOR_C 130.0
#define SHORT_CIRCUIT_LATCH 0x40 /* in group C */
/* Above the body-diode threshold's default of 50 mA, less the noise of a reading. */
#define DIODE_GUARD_A 0.025

#define RESTART_US (300 * US_PER_MS)
#define FET_TURN_ON_US (1100 * US_PER_MS)
#define COUNTER_READ_US (900 * US_PER_MS)
#define COUNTER_LATE_US (1500 * US_PER_MS)
#define COUNTER_STUCK_US (3 * US_PER_S)
#define AUDIT_US (10 * US_PER_S)
#define BLEED_REFRESH_US (BQ_BALANCE_TIMEOUT_S * US_PER_S / 4)

// clang-format off
static const struct {
        unsigned group;
        uint8_t bits;
        enum fault fault;
} trip_bits[] = {
        { 0, 0x04, FAULT_CELL_UNDERVOLTAGE },
        { 0, 0x08, FAULT_CELL_OVERVOLTAGE },
        { 0, 0x10, FAULT_CHARGE_OVERCURRENT },
        { 0, 0x60, FAULT_DISCHARGE_OVERCURRENT },
        { 0, 0x80, FAULT_SHORT_CIRCUIT },
        { 1, 0x01, FAULT_CHARGE_UNDERTEMPERATURE },
        { 1, 0x02, FAULT_DISCHARGE_UNDERTEMPERATURE },
        { 1, 0x10, FAULT_CHARGE_OVERTEMPERATURE },
        { 1, 0x20, FAULT_DISCHARGE_OVERTEMPERATURE },
        { 1, 0x40, FAULT_DIE_OVERTEMPERATURE },
        { 2, 0x02, FAULT_PROTECTOR_WATCHDOG },
};
// clang-format on

static const struct {
        uint8_t status_bit;
        enum bq_subcommand off;
} fets[PATH_COUNT] = {
        [PATH_CHARGE] = { 0x01, BQ_CHARGE_FETS_OFF },
        [PATH_DISCHARGE] = { 0x04, BQ_DISCHARGE_FETS_OFF },
};

struct charge_counter {
        bool known;
        double charge_ah;
        uint32_t seconds;
        int64_t read_at_us, advanced_at_us;
};

struct bq769x2 {
        struct protector protector;
        struct bq_link link;
        struct bq_image image;
        unsigned cells;

        bool answering, programmed, ever_programmed, ever_measured;
        uint16_t reset_flags;
        int64_t ready_at_us, audit_at_us;
        unsigned audit_next;
        struct charge_counter counter;

        enum contact contact[PATH_COUNT];
        bool held_off[PATH_COUNT];
        int64_t release_again_at_us;
        uint32_t bleeding, bleed_writes;
        int64_t bleed_again_at_us;
};

static unsigned part_inputs(const struct protector_settings *settings) {
        return protector_driver_at(settings->driver) == &bq76942_driver ? 10 : 16;
}

static struct protector_capabilities capabilities(const struct protector_settings *settings, unsigned cells) {
        struct protector_capabilities result = {
                .min_cells = MIN_CELLS,
                .max_cells = part_inputs(settings),
                .thermistor_inputs = THERMISTOR_INPUTS,
                .max_error_pct = 0.5,
                .neighbours_may_bleed = true,
                .measures_die = true,
                .refresh_us = 70 * US_PER_MS,
                .bleed_duty = 1,
                .required_inputs = 0x3 | 1U << (part_inputs(settings) - 1),
                .scan_us = 5 * US_PER_MS, /* at 400 kHz */
        };
        struct bq_image image;

        bq_image_build(&image, settings, cells, result.max_cells);
        result.max_current_a = fmin(SHUNT_RANGE_MV / settings->shunt_mohm, image.current_unit_a * INT16_MAX);
        for (unsigned i = 0; i < HARD_LIMIT_COUNT; i++)
                result.limits[i] = image.limits[i];
        return result;
}

static bool change_interrupts(const struct protector_settings *from, const struct protector_settings *to,
                              unsigned cells) {
        struct bq_image before, after;

        bq_image_build(&before, from, cells, part_inputs(from));
        bq_image_build(&after, to, cells, part_inputs(to));
        return !bq_image_equal(&before, &after);
}

static void settings_changed(struct protector *protector) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        struct bq_image before = chip->image;

        bq_image_build(&chip->image, chip->link.settings, chip->cells, part_inputs(chip->link.settings));
        if (!bq_image_equal(&before, &chip->image))
                chip->programmed = chip->ever_programmed = false;
        chip->audit_next = 0;
}

static const double *applied_limits(struct protector *protector) {
        return ((struct bq769x2 *) protector)->image.limits;
}

static int identify(struct bq769x2 *chip) {
        return bq_identify(&chip->link, part_inputs(chip->link.settings) == 10 ? 0x7694 : 0x7695);
}

static int program(struct bq769x2 *chip, struct measurement *measurement) {
        int r = identify(chip);

        if (r == 0)
                r = bq_program(&chip->link, &chip->image);
        if (r < 0)
                return r;

        int64_t now_us = io_now_us(chip->link.io);
        if (r > 0) {
                if (chip->ever_programmed)
                        measurement->observed |= FAULT_BIT(FAULT_PROTECTOR_RESET);
                chip->ready_at_us = now_us + RESTART_US;
                chip->release_again_at_us = chip->bleed_again_at_us = 0;
                chip->counter = (struct charge_counter){ 0 };
                chip->held_off[PATH_CHARGE] = chip->held_off[PATH_DISCHARGE] = false;
        }
        chip->programmed = chip->ever_programmed = true;
        chip->audit_at_us = now_us + AUDIT_US;
        return 0;
}

static void decode_trips(const uint8_t *safety, struct chip_trips *trips) {
        for (size_t i = 0; i < COUNT_OF(trip_bits); i++)
                if (safety[2 * trip_bits[i].group + 1] & trip_bits[i].bits)
                        trips->live |= FAULT_BIT(trip_bits[i].fault);
        if (safety[5] & SHORT_CIRCUIT_LATCH)
                trips->latched |= FAULT_BIT(FAULT_SHORT_CIRCUIT);
        trips->known = true;
}

/* -ESTALE if the chip may have lost its settings. */
static int read_status(struct bq769x2 *chip, struct chip_trips *trips) {
        uint8_t block[REG_CELLS - REG_SAFETY] = { 0 };
        int r = bq_read(&chip->link, REG_SAFETY, block, sizeof(block));

        if (r < 0)
                return r;

        uint16_t status = bq_u16(block + (BQ_REG_BATTERY_STATUS - REG_SAFETY));
        if ((status & BQ_STATUS_NEVER_SET) || !(status & BQ_STATUS_SECURITY))
                return bq_bus_error(&chip->link, -EBADMSG,
                                    "the chip's status is impossible: SDA may be stuck");

        /* A chip with the right settings in OTP keeps its reset flag for good, so only a rise counts. */
        uint16_t flags = status & (BQ_STATUS_POWER_ON_RESET | BQ_STATUS_WATCHDOG_RESET);
        bool reset = (flags & ~chip->reset_flags) || (status & BQ_STATUS_CONFIG_UPDATE);
        chip->reset_flags = flags;
        if (reset) {
                chip->programmed = false;
                return bq_fail(&chip->link, -ESTALE, "the chip has reset");
        }
        decode_trips(block, trips);
        if (status & BQ_STATUS_PERMANENT_FAIL)
                trips->live |= FAULT_BIT(FAULT_PROTECTOR_FAILED);
        return 0;
}

static int read_trips(struct protector *protector, struct chip_trips *trips) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        uint8_t safety[SAFETY_BYTES] = { 0 };

        if (!chip->programmed)
                return -EAGAIN;
        /* A third of the time on the wire. Without the CRC, only the whole block can expose a stuck bus. */
        if (chip->link.settings->crc && bq_read(&chip->link, REG_SAFETY, safety, sizeof(safety)) == 0) {
                decode_trips(safety, trips);
                if (trips->live | trips->latched)
                        return 0;
        }
        return read_status(chip, trips);
}

static int prepare(struct bq769x2 *chip, struct measurement *measurement) {
        int r = 0;

        if (chip->programmed && io_now_us(chip->link.io) >= chip->audit_at_us) {
                chip->audit_at_us = io_now_us(chip->link.io) + AUDIT_US;
                r = bq_audit(&chip->link, &chip->image, &chip->audit_next);
                if (r < 0)
                        return r;
                chip->programmed = r == 0;
        }
        for (unsigned tries = 0; tries < 2; tries++) {
                r = chip->programmed ? 0 : program(chip, measurement);
                if (r == 0)
                        r = read_status(chip, &measurement->trips);
                if (r != -ESTALE)
                        break;
        }
        return r == 0 && io_now_us(chip->link.io) < chip->ready_at_us ? -EAGAIN : r;
}

/* The chip's own count misses nothing between scans, nor while the bus is down. */
static int read_counter(struct bq769x2 *chip, double *ret_moved_ah) {
        struct charge_counter *counter = &chip->counter;
        int64_t now_us = io_now_us(chip->link.io);
        uint8_t reply[BQ_BLOCK_BYTES] = { 0 };

        if (counter->known && now_us - counter->read_at_us < COUNTER_READ_US)
                return 0;

        int r = bq_fetch(&chip->link, BQ_ACCUMULATED_CHARGE, reply, 12);
        if (r < 0)
                return r;

        double charge_ah = bq_decode_charge(reply) * chip->image.current_unit_a;
        double most_ah = SHUNT_RANGE_MV / chip->link.settings->shunt_mohm *
                         (seconds_from_us(now_us - counter->read_at_us) + 1) / S_PER_H;
        uint32_t seconds = bq_u32(reply + 8);
        if (counter->known &&
            (seconds < counter->seconds || fabs(charge_ah - counter->charge_ah) > most_ah)) {
                /* Only a reset does this, and a partial one leaves the count undefined. */
                chip->programmed = counter->known = false;
                return bq_command(&chip->link, BQ_RESET_ACCUMULATED_CHARGE);
        }
        if (counter->known)
                *ret_moved_ah = charge_ah - counter->charge_ah;
        if (!counter->known || seconds != counter->seconds)
                counter->advanced_at_us = now_us;
        counter->known = true;
        counter->charge_ah = charge_ah;
        counter->seconds = seconds;
        counter->read_at_us = now_us;
        return 0;
}

static double celsius(const uint8_t *bytes) {
        return bq_i16(bytes) / 10.0 - ZERO_C_IN_K;
}

static void decode_temperatures(const struct bq769x2 *chip, const uint8_t *registers, unsigned sensor,
                                struct measurement *measurement) {
        measurement->die_c = fmax(measurement->die_c, celsius(registers + REG_DIE));
        for (size_t i = 0; i < THERMISTOR_INPUTS; i++) {
                double temperature_c = celsius(registers + REG_TS1 + 2 * i);

                if (!has_input(chip->link.settings->thermistors, (unsigned) i))
                        continue;
                if (temperature_c < OPEN_THERMISTOR_C) {
                        measurement->wiring[sensor] = WIRING_OPEN;
                } else if (temperature_c > SHORTED_THERMISTOR_C) {
                        measurement->wiring[sensor] = WIRING_SHORTED;
                } else {
                        measurement->wiring[sensor] = WIRING_GOOD;
                        measurement->temperature_c[sensor] = temperature_c;
                }
                sensor++;
        }
}

static void decode_cells(const struct bq769x2 *chip, const uint8_t *registers,
                         struct measurement *measurement) {
        unsigned cell = 0;

        for (size_t i = 0; i < MAX_INPUTS; i++) {
                int cell_mv = bq_i16(registers + REG_CELLS + 2 * i);

                /* An input above about 6 V wraps round to minus that. */
                if (has_input(chip->image.cell_inputs, (unsigned) i))
                        measurement->secondary_cell_v[cell++] =
                                (cell_mv < -6000 ? -cell_mv : cell_mv) / 1000.0;
        }
        if (isnan(measurement->stack_v))
                measurement->stack_v = bq_i16(registers + REG_STACK) * STACK_UNIT_V;
        measurement->load_v = bq_i16(registers + REG_PACK_PIN) * STACK_UNIT_V;
}

static void decode_fets(struct bq769x2 *chip, uint8_t status, double current_a,
                        struct measurement *measurement) {
        for (enum path path = 0; path < PATH_COUNT; path++) {
                double through_a = path_current_a(path, current_a);
                bool is_on = status & fets[path].status_bit;
                /* The chip turns a blocked FET on to spare its body diode, but only for the other direction.
                 */
                bool surely_guards = chip->held_off[path] && through_a < -DIODE_GUARD_A;
                /* One sample can miss a small current with ripple. The command is then sent again,
                 * unreported. */
                bool may_guard = chip->held_off[path] && through_a <= DIODE_GUARD_A;

                chip->contact[path] = is_on && !surely_guards ? CONTACT_CLOSED : CONTACT_OPEN;
                measurement->contact[path] = is_on && !may_guard ? CONTACT_CLOSED : CONTACT_OPEN;
        }
}

static int read_registers(struct bq769x2 *chip, uint8_t *registers) {
        static const uint8_t spans[][2] = { { REG_CELLS, 32 },
                                            { REG_STACK, 8 },
                                            { REG_FET_STATUS, 1 },
                                            { REG_ALARM_STATUS, REG_TS1 + 6 - REG_ALARM_STATUS } };
        int r = 0;

        for (size_t i = 0; r == 0 && i < COUNT_OF(spans); i++)
                r = bq_read(&chip->link, spans[i][0], registers + spans[i][0], spans[i][1]);
        /* Clearing the alarms lets ALERT fall, so that the next trip makes an edge. */
        if (r == 0 && bq_u16(registers + REG_ALARM_STATUS))
                r = bq_write(&chip->link, REG_ALARM_STATUS, registers + REG_ALARM_STATUS, 2);
        return r;
}

static int measure(struct protector *protector, const struct protector_role *role,
                   struct measurement *measurement) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        uint8_t registers[REG_FET_STATUS + 1] = { 0 };
        double moved_ah = 0;

        chip->link.stalled = false;
        chip->contact[PATH_CHARGE] = chip->contact[PATH_DISCHARGE] = CONTACT_UNKNOWN;
        int r = prepare(chip, measurement);
        if (r == 0)
                r = read_registers(chip, registers);
        if (r == 0)
                r = read_counter(chip, &moved_ah);
        chip->answering = r == 0;
        measurement->warming_up = r == -EAGAIN && !chip->ever_measured;
        if (r < 0)
                return r;
        chip->ever_measured = true;

        int64_t standstill_us =
                chip->counter.known ? chip->counter.read_at_us - chip->counter.advanced_at_us : 0;
        double current_a = bq_i16(registers + REG_CURRENT) * chip->image.current_unit_a;
        decode_fets(chip, registers[REG_FET_STATUS], current_a, measurement);
        measurement->current_in_doubt = standstill_us > COUNTER_LATE_US;
        if (standstill_us > COUNTER_STUCK_US) {
                measurement->observed |= FAULT_BIT(FAULT_MEASUREMENT_STUCK);
                return 0;
        }
        decode_cells(chip, registers, measurement);
        decode_temperatures(chip, registers, role->first_sensor, measurement);
        if (role->measures_current) {
                measurement->current_a = current_a;
                measurement->charge_moved_ah = moved_ah;
        }
        return 0;
}

static int inspect(struct protector *protector, const struct protector_role *role,
                   struct measurement *measurement) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        uint8_t registers[REG_FET_STATUS + 1] = { 0 };
        int r = identify(chip), differs = r == 0 ? bq_compare(&chip->link, &chip->image) : r;

        if (differs < 0)
                return differs;
        /* A chip that has only just woken answers, but reads 0 V until its first scan. */
        io_delay_us(chip->link.io, RESTART_US);
        r = read_registers(chip, registers);
        if (r < 0)
                return r;
        decode_cells(chip, registers, measurement);
        decode_fets(chip, registers[REG_FET_STATUS], 0, measurement);
        if (differs > 0)
                return 0;
        decode_temperatures(chip, registers, role->first_sensor, measurement);
        if (role->measures_current)
                measurement->current_a = bq_i16(registers + REG_CURRENT) * chip->image.current_unit_a;
        return 1;
}

static int hold_off(struct bq769x2 *chip, enum path path) {
        int r = bq_command(&chip->link, fets[path].off);

        /* A bus that has just given nonsense may acknowledge a command that never arrives. */
        chip->held_off[path] = r == 0 && chip->answering;
        chip->contact[path] = CONTACT_UNKNOWN;
        return r;
}

static int drive(struct protector *protector, const enum switch_command command[PATH_COUNT]) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        int64_t now_us = io_now_us(chip->link.io);
        bool release = false, keep_off[PATH_COUNT];
        int r = 0;

        for (enum path path = 0; path < PATH_COUNT; path++) {
                keep_off[path] = command[path] == SWITCH_OPEN ||
                                 (command[path] == SWITCH_LEAVE && chip->contact[path] != CONTACT_CLOSED);
                if (command[path] == SWITCH_CLOSE && chip->contact[path] == CONTACT_OPEN)
                        release = release || chip->held_off[path] || now_us >= chip->release_again_at_us;
        }
        /* The one documented way to release a FET releases both, so the other is latched off again at once.
         * FET_CONTROL could do it in one step, but TI's manual gives two bit orders for it. */
        if (release) {
                r = bq_command(&chip->link, BQ_ALL_FETS_ON);
                chip->held_off[PATH_CHARGE] = chip->held_off[PATH_DISCHARGE] = false;
                chip->release_again_at_us = now_us + FET_TURN_ON_US;
        }
        for (enum path path = 0; path < PATH_COUNT; path++) {
                bool disobeys = command[path] == SWITCH_OPEN &&
                                (!chip->held_off[path] || chip->contact[path] == CONTACT_CLOSED);
                int held = disobeys || (release && keep_off[path]) ? hold_off(chip, path) : 0;

                if (held < 0)
                        r = held;
        }
        return r;
}

static int release_latch(struct protector *protector, fault_set faults) {
        return bq_command(&((struct bq769x2 *) protector)->link, BQ_RECOVER_SHORT_CIRCUIT);
}

static int bleed(struct protector *protector, const bool *cells) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;
        int64_t now_us = io_now_us(chip->link.io);
        uint32_t inputs = 0;

        for (unsigned i = 0, cell = 0; i < MAX_INPUTS; i++)
                if (has_input(chip->image.cell_inputs, i) && cells[cell++])
                        inputs |= UINT32_C(1) << i;
        if (!chip->programmed || (inputs == chip->bleeding && now_us < chip->bleed_again_at_us))
                return 0;

        int r = bq_store(&chip->link, BQ_BALANCED_CELLS, inputs, 2);
        /* The chip drops a corrupt write in silence, so a change is sent on the next scans as well. */
        chip->bleed_writes = inputs == chip->bleeding ? chip->bleed_writes + (r == 0) : 1;
        chip->bleeding = inputs;
        chip->bleed_again_at_us = r == 0 && chip->bleed_writes >= BUS_TRIES ? now_us + BLEED_REFRESH_US : 0;
        return r;
}

static int open_and_verify(struct bq769x2 *chip) {
        for (unsigned tries = 0; tries < BUS_TRIES; tries++) {
                uint8_t status = 0;
                int r = bq_command(&chip->link, BQ_ALL_FETS_OFF);

                if (r == 0)
                        r = bq_read(&chip->link, REG_FET_STATUS, &status, 1);
                if (r < 0 || !(status & (fets[PATH_CHARGE].status_bit | fets[PATH_DISCHARGE].status_bit)))
                        return r;
                io_delay_us(chip->link.io, RESTART_US);
        }
        return bq_fail(&chip->link, -EPROTO, "the FETs do not turn off");
}

static int stop(struct protector *protector, bool open_fets) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;

        chip->link.stalled = false;
        int opened = open_fets ? open_and_verify(chip) : 0;
        int r = bq_store(&chip->link, BQ_BALANCED_CELLS, 0, 2);
        return opened < 0 ? opened : r;
}

static void close_protector(struct protector *protector) {
        i2c_close(((struct bq769x2 *) protector)->link.i2c);
        free(protector);
}

static int open_protector(struct io *io, const struct protector_settings *settings, unsigned cells,
                          struct chip_health *health, struct protector **ret) {
        struct bq769x2 *chip = malloc(sizeof(*chip));

        if (!chip)
                return -ENOMEM;
        *chip = (struct bq769x2){
                .protector.driver = protector_driver_at(settings->driver),

                .cells = cells,
                .reset_flags = BQ_STATUS_POWER_ON_RESET | BQ_STATUS_WATCHDOG_RESET,
        };
        *ret = &chip->protector;

        int r = bq_link_open(&chip->link, io, settings, health, BQ769X2);
        settings_changed(&chip->protector);
        return r;
}

#define BQ769X2_DRIVER(part)                                                                                 \
        {                                                                                                    \
                .name = (part), .bus = BUS_I2C,                                                              \
                .keys = { "", "cell_inputs host_watchdog_s allow_interruption" },                            \
                .capabilities = capabilities, .applied_limits = applied_limits,                              \
                .change_interrupts = change_interrupts, .open = open_protector,                              \
                .settings_changed = settings_changed, .measure = measure, .inspect = inspect,                \
                .read_trips = read_trips, .drive = drive, .release_latch = release_latch, .bleed = bleed,    \
                .stop = stop, .close = close_protector,                                                      \
        }

const struct protector_driver bq76942_driver = BQ769X2_DRIVER("bq76942");
const struct protector_driver bq76952_driver = BQ769X2_DRIVER("bq76952");
