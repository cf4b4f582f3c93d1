/* Reads the status and the measurements of a BQ769x2. */
#include <errno.h>
#include <math.h>

#include "chips/bq769x2/bq769x2.h"

#define SAFETY_BYTES 6
#define STACK_UNIT_V 0.01
#define OPEN_THERMISTOR_C (-50.0)
#define SHORTED_THERMISTOR_C 130.0
#define COUNTER_READ_US (900 * US_PER_MS)

// clang-format off
static const struct {
        unsigned group;
        uint8_t bits;
        enum fault fault;
} trip_bits[] = {
        { 0, BQ_A_CUV, FAULT_CELL_UNDERVOLTAGE },
        { 0, BQ_A_COV, FAULT_CELL_OVERVOLTAGE },
        { 0, BQ_A_OCC, FAULT_CHARGE_OVERCURRENT },
        { 0, BQ_A_OCD1 | BQ_A_OCD2, FAULT_DISCHARGE_OVERCURRENT },
        { 0, BQ_A_SCD, FAULT_SHORT_CIRCUIT },
        { 1, BQ_B_UTC, FAULT_CHARGE_UNDERTEMPERATURE },
        { 1, BQ_B_UTD, FAULT_DISCHARGE_UNDERTEMPERATURE },
        { 1, BQ_B_OTC, FAULT_CHARGE_OVERTEMPERATURE },
        { 1, BQ_B_OTD, FAULT_DISCHARGE_OVERTEMPERATURE },
        { 1, BQ_B_OTINT, FAULT_DIE_OVERTEMPERATURE },
        { 1, BQ_B_OTF, FAULT_FET_OVERTEMPERATURE },
        { 2, BQ_C_HWDF, FAULT_PROTECTOR_WATCHDOG },
};
// clang-format on

static void decode_trips(const uint8_t *safety, struct chip_trips *trips) {
        for (size_t i = 0; i < COUNT_OF(trip_bits); i++)
                if (safety[2 * trip_bits[i].group + 1] & trip_bits[i].bits)
                        trips->live |= FAULT_BIT(trip_bits[i].fault);
        if (safety[5] & BQ_C_SCDL)
                trips->latched |= FAULT_BIT(FAULT_SHORT_CIRCUIT);
        trips->known = true;
}

static int read_safety(struct bq769x2 *chip, struct chip_trips *trips) {
        uint8_t safety[SAFETY_BYTES] = { 0 };
        int r = bq_read(&chip->link, BQ_REG_SAFETY, safety, sizeof(safety));

        if (r == 0)
                decode_trips(safety, trips);
        return r;
}

int bq769x2_read_status(struct bq769x2 *chip, struct chip_trips *trips) {
        uint16_t status = 0;
        int r = bq_read_word(&chip->link, BQ_REG_BATTERY_STATUS, &status);

        if (r < 0)
                return r;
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
        /* One bit sums the faults up. They are read along with the cells all the same. */
        if ((status & BQ_STATUS_SAFETY_FAULT) && chip->age == REGISTERS_KEPT)
                chip->age = REGISTERS_UNKNOWN;
        if (chip->age != REGISTERS_KEPT)
                r = read_safety(chip, trips);
        if (r < 0)
                return r;
        trips->known = true;
        if (status & BQ_STATUS_PERMANENT_FAIL)
                trips->live |= FAULT_BIT(FAULT_PROTECTOR_FAILED);
        return 0;
}

int bq769x2_read_trips(struct protector *protector, struct chip_trips *trips) {
        struct bq769x2 *chip = (struct bq769x2 *) protector;

        if (!chip->programmed)
                return -EAGAIN;
        /* So that the next scan clears the alarm. */
        chip->age = REGISTERS_UNKNOWN;
        /* Without the CRC, only the status can expose a stuck bus. */
        if (chip->link.settings->crc && read_safety(chip, trips) == 0 && (trips->live | trips->latched))
                return 0;
        return bq769x2_read_status(chip, trips);
}

/* The chip's own count misses nothing between scans, nor while the bus is down. */
int bq769x2_read_counter(struct bq769x2 *chip, double *ret_moved_ah) {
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

/* The current register holds one sample of 3 ms, in which an inverter's ripple would alias. */
int bq769x2_read_current(struct bq769x2 *chip, double *ret_a) {
        uint16_t word = 0;
        /* The first mean after programming may have begun in the old units. */
        bool mean_is_sound = io_now_us(chip->link.io) >= chip->ready_at_us + RESTART_US;
        int r = mean_is_sound ? bq_peek(&chip->link, BQ_DASTATUS5, BQ_DASTATUS5_CC1, &word)
                              : bq_read_word(&chip->link, BQ_REG_CC2, &word);

        *ret_a = (int16_t) word * chip->image.current_unit_a;
        return r;
}

static double celsius(const uint8_t *bytes) {
        return bq_i16(bytes) / 10.0 - ZERO_C_IN_K;
}

static enum sensor_wiring wiring_at(double temperature_c) {
        if (temperature_c < OPEN_THERMISTOR_C)
                return WIRING_OPEN;
        return temperature_c > SHORTED_THERMISTOR_C ? WIRING_SHORTED : WIRING_GOOD;
}

void bq769x2_decode_temperatures(const struct bq769x2 *chip, unsigned sensor,
                                 struct measurement *measurement) {
        const uint8_t *registers = chip->registers;
        unsigned on_cells = chip->link.settings->thermistors << BQ_TS1,
                 hot_spots = bq_hot_spot_pins(chip->link.settings);

        measurement->die_c = fmax(measurement->die_c, celsius(registers + BQ_REG_DIE));
        for (size_t pin = 0; pin < BQ_PIN_COUNT; pin++) {
                double temperature_c = celsius(registers + BQ_REG_PIN_TEMPERATURES + 2 * pin);
                enum sensor_wiring wiring = wiring_at(temperature_c);

                if (wiring != WIRING_GOOD)
                        temperature_c = NAN;
                if (has_input(on_cells, (unsigned) pin)) {
                        measurement->wiring[sensor] = wiring;
                        measurement->temperature_c[sensor++] = temperature_c;
                }
                if (!has_input(hot_spots, (unsigned) pin))
                        continue;
                measurement->fet_c = fmax(measurement->fet_c, temperature_c);
                if (wiring != WIRING_GOOD)
                        measurement->fet_wiring = wiring;
        }
}

void bq769x2_decode_cells(const struct bq769x2 *chip, struct measurement *measurement) {
        const uint8_t *registers = chip->registers;
        unsigned cell = 0;

        for (size_t i = 0; i < MAX_INPUTS; i++) {
                int cell_mv = bq_i16(registers + BQ_REG_CELLS + 2 * i);

                /* An input above about 6 V wraps round to minus that. */
                if (has_input(chip->image.cell_inputs, (unsigned) i))
                        measurement->secondary_cell_v[cell++] =
                                (cell_mv < -6000 ? -cell_mv : cell_mv) / 1000.0;
        }
        measurement->secondary_error_v = CELL_ERROR_V;
        if (isnan(measurement->stack_v)) {
                measurement->stack_v = bq_i16(registers + BQ_REG_STACK) * STACK_UNIT_V;
                measurement->stack_error_v = STACK_ERROR_V;
        }
        measurement->load_v = bq_i16(registers + BQ_REG_PACK_PIN) * STACK_UNIT_V;
}

int bq769x2_read_fets(struct bq769x2 *chip, uint8_t *ret_status) {
        return bq_read(&chip->link, BQ_REG_FET_STATUS, ret_status, 1);
}

int bq769x2_read_registers(struct bq769x2 *chip) {
        uint8_t *registers = chip->registers;
        unsigned pins = chip->link.settings->thermistors << BQ_TS1 | bq_hot_spot_pins(chip->link.settings);
        uint8_t temperature_bytes = pins ? (uint8_t) (2 * (32 - __builtin_clz(pins))) : 0;
        const uint8_t spans[][2] = {
                { BQ_REG_CELLS, 32 },
                { BQ_REG_STACK, 4 },
                { BQ_REG_ALARM_STATUS,
                  (uint8_t) (BQ_REG_PIN_TEMPERATURES - BQ_REG_ALARM_STATUS + temperature_bytes) },
        };
        int r = 0;

        for (size_t i = 0; r == 0 && i < COUNT_OF(spans); i++)
                r = bq_read(&chip->link, spans[i][0], registers + spans[i][0], spans[i][1]);
        /* Clearing the alarms lets ALERT fall, so that the next trip makes an edge. */
        if (r == 0 && bq_u16(registers + BQ_REG_ALARM_STATUS))
                r = bq_write(&chip->link, BQ_REG_ALARM_STATUS, registers + BQ_REG_ALARM_STATUS, 2);
        chip->age = r == 0 ? REGISTERS_FRESH : REGISTERS_UNKNOWN;
        return r;
}
