#include <math.h>
#include <string.h>

#include "sim/chips/bq769x2_emulator.h"
#include "sim/random.h"

#define VOLTAGE_LOOP_TICKS 6
#define SLOW_LOOP_TICKS 25
#define PINS 9
#define SHUTDOWN_V 6.0
#define FIRST_SCAN_US 70000
#define CC2_CONVERSION_US 3000
#define FETS_READY_US 280000
/* For each microvolt of the scenario's noise. */
#define CELL_NOISE_MV 0.006
#define SHUNT_NOISE_MV 0.00002

/* Safety Status A, B and C; each one's Alert register precedes it. */
#define STATUS_A 0x03
#define STATUS_B 0x05
#define STATUS_C 0x07
#define SCD 0x80
#define SCDL 0x40
#define HWDF 0x02

/* The worst is the datasheet's. */
static const struct part_error stack_error_v = { 0.1, 0.5 };

struct guard {
        unsigned status_register;
        uint8_t bit;
        bool beyond, back;
        double delay_s, recovery_s;
};

static int memory_i8(const struct bq769x2_emulator *chip, unsigned address) {
        return (int8_t) bq_memory_u8(chip, address);
}

static int memory_i16(const struct bq769x2_emulator *chip, unsigned address) {
        return (int16_t) bq_memory_u16(chip, address);
}

static double memory_float(const struct bq769x2_emulator *chip, unsigned address) {
        uint32_t bits = bq_memory_u16(chip, address) + 65536 * bq_memory_u16(chip, address + 2);
        float value;

        memcpy(&value, &bits, sizeof(value));
        return isfinite(value) ? value : 0;
}

static void put_reading(struct bq769x2_emulator *chip, unsigned reg, double value) {
        bq_put_word(&chip->registers[reg], (uint16_t) (int16_t) lrint(clamp(value, INT16_MIN, INT16_MAX)));
}

static double noise(struct bq769x2_emulator *chip) {
        return chip->plant->board.noise_uv * random_noise(&chip->plant->random);
}

static double shunt_mv(const struct bq769x2_emulator *chip) {
        return plant_sensed_mean_a(chip->plant) * chip->settings->shunt_mohm;
}

static double comparator_mv(const struct bq769x2_emulator *chip, double delay_us) {
        return plant_sustained_a(chip->plant, delay_us) * chip->settings->shunt_mohm;
}

/* What the chip takes the current to be, by the gain in its memory. */
static double believed_ma(const struct bq769x2_emulator *chip, double millivolts) {
        return 1000 * clamp(millivolts, -200, 200) * memory_float(chip, 0x91A8) / 7.5684;
}

static double user_ma(const struct bq769x2_emulator *chip) {
        static const double units[] = { 0.1, 1, 10, 100 };

        return units[bq_memory_u8(chip, 0x9303) & 3];
}

static double die_c(const struct bq769x2_emulator *chip) {
        return plant_has(chip->plant, DEFECT_PROTECTOR_OVERHEAT)
                       ? 83
                       : plant_die_c(chip->plant, chip->has_bleeders);
}

/* The pins count from CFETOFF, and TS1 is the fourth. The config's names for them leave out the third, ALERT.
 */
static bool is_hot_spot(const struct bq769x2_emulator *chip, unsigned pin) {
        unsigned choice = pin < 2 ? pin + 1 : pin;

        return pin != 2 &&
               (chip->settings->fet_thermistor == choice || chip->settings->shunt_thermistor == choice);
}

static double pin_c(const struct bq769x2_emulator *chip, unsigned pin) {
        unsigned on_cells = chip->settings->thermistors << 3;
        unsigned sensor = chip->first_sensor + input_count(on_cells & ((1U << pin) - 1));

        if (is_hot_spot(chip, pin))
                return plant_fet_c(chip->plant);
        if (!has_input(on_cells, pin) || chip->plant->wiring[sensor] == WIRING_OPEN)
                return -80;
        return chip->plant->wiring[sensor] == WIRING_SHORTED ? 200 : plant_sensor_c(chip->plant, sensor);
}

static void measure_voltages(struct bq769x2_emulator *chip) {
        double user_v = bq_memory_u8(chip, 0x9303) & 4 ? 0.01 : 0.001;

        for (unsigned input = 0, cell = 0; input < chip->inputs; input++) {
                double cell_mv = has_input(chip->wired_inputs, input)
                                         ? 1000 * emulator_cell_v(chip->plant, cell++, chip->has_bleeders)
                                         : 0;

                put_reading(chip, 0x14 + 2 * input,
                            cell_mv > 6060 ? -6060 : cell_mv + CELL_NOISE_MV * noise(chip));
        }
        put_reading(chip, 0x34,
                    (chip->plant->pack_v + plant_part_error(chip->plant, stack_error_v)) / user_v);
        put_reading(chip, 0x36, chip->plant->load_v / user_v);
}

static void measure_temperatures(struct bq769x2_emulator *chip) {
        put_reading(chip, 0x68, 10 * (die_c(chip) + 273.15));
        for (unsigned pin = 0; pin < PINS; pin++) {
                bool measured = (bq_memory_u8(chip, 0x92FA + pin) & 3) == 3;

                put_reading(chip, 0x6A + 2 * pin, measured ? 10 * (pin_c(chip, pin) + 273.15) : 0);
        }
}

static void measure_current(struct bq769x2_emulator *chip) {
        double noise_mv = SHUNT_NOISE_MV * noise(chip);
        double sample_mv = plant_sensed_a(chip->plant, CC2_CONVERSION_US) * chip->settings->shunt_mohm;
        double user_a = believed_ma(chip, shunt_mv(chip) + noise_mv) / user_ma(chip);

        put_reading(chip, 0x3A, believed_ma(chip, sample_mv + noise_mv) / user_ma(chip));
        chip->charge_user_ah =
                clamp(chip->charge_user_ah + user_a * seconds_from_us(PLANT_TICK_US) / 3600, -2e9, 2e9);
        chip->counted_s += seconds_from_us(PLANT_TICK_US);
        chip->cc1_sum +=
                believed_ma(chip, plant_sensed_a(chip->plant, PLANT_TICK_US) * chip->settings->shunt_mohm +
                                          noise_mv) /
                user_ma(chip);
        chip->cc1_samples++;
        if (chip->ticks % SLOW_LOOP_TICKS != 0)
                return;
        chip->cc1 = chip->cc1_sum / chip->cc1_samples;
        chip->cc1_sum = 0;
        chip->cc1_samples = 0;
}

static void run_guard(struct bq769x2_emulator *chip, unsigned index, struct guard guard) {
        uint8_t *status = &chip->registers[guard.status_register], *alert = status - 1;
        int64_t now_us = chip->plant->now_us;
        bool tripped = *status & guard.bit;
        int64_t *since_us = tripped ? &chip->back_since_us[index] : &chip->beyond_since_us[index];

        *alert &= (uint8_t) ~guard.bit;
        if (!(bq_memory_u8(chip, 0x9261 + (guard.status_register - STATUS_A) / 2) & guard.bit) ||
            !(tripped ? guard.back : guard.beyond)) {
                *since_us = NEVER;
                return;
        }
        if (*since_us == NEVER)
                *since_us = now_us;
        /* A delay of microseconds is over within the tick. */
        if (seconds_from_us(now_us - *since_us) + 0.001 >= (tripped ? guard.recovery_s : guard.delay_s)) {
                *status ^= guard.bit;
                *since_us = NEVER;
        } else if (!tripped) {
                *alert |= guard.bit;
        }
}

static void guard_voltages(struct bq769x2_emulator *chip, double recovery_s) {
        unsigned watched = bq_memory_u16(chip, 0x9304) ? bq_memory_u16(chip, 0x9304) : 0xFFFF;
        double under_v = 0.0506 * bq_memory_u8(chip, 0x9275), over_v = 0.0506 * bq_memory_u8(chip, 0x9278),
               low_v = 9, high_v = 0;

        for (unsigned input = 0, cell = 0; input < chip->inputs; input++) {
                double cell_v = has_input(chip->wired_inputs, input)
                                        ? emulator_cell_v(chip->plant, cell++, chip->has_bleeders)
                                        : 0;

                low_v = has_input(watched, input) && cell_v < low_v ? cell_v : low_v;
                high_v = has_input(watched, input) && cell_v > high_v ? cell_v : high_v;
        }
        run_guard(chip, 0,
                  (struct guard){ STATUS_A, 0x04, low_v <= under_v && bq_memory_u16(chip, 0x9276),
                                  low_v > under_v + 0.0506 * bq_memory_u8(chip, 0x927B),
                                  0.0033 * (bq_memory_u16(chip, 0x9276) + 2), recovery_s });
        run_guard(chip, 1,
                  (struct guard){ STATUS_A, 0x08, high_v >= over_v && bq_memory_u16(chip, 0x9279),
                                  high_v < over_v - 0.0506 * bq_memory_u8(chip, 0x927C),
                                  0.0033 * (bq_memory_u16(chip, 0x9279) + 2), recovery_s });
}

static void guard_current(struct bq769x2_emulator *chip, double recovery_s) {
        static const double short_mv[] = { 10,  20,  40,  60,  80,  100, 125, 150,
                                           175, 200, 250, 300, 350, 400, 450, 500 };
        double millivolts = comparator_mv(chip, PLANT_TICK_US),
               current_ma = believed_ma(chip, shunt_mv(chip));
        double surge_mv = comparator_mv(chip, 15.0 * fmax(bq_memory_u8(chip, 0x9287) - 1.0, 0));
        bool was_shorted = chip->registers[STATUS_A] & SCD;

        run_guard(chip, 2,
                  (struct guard){ STATUS_A, 0x10, millivolts > 2.0 * bq_memory_u8(chip, 0x9280),
                                  current_ma <= memory_i16(chip, 0x9288),
                                  0.0033 * (bq_memory_u8(chip, 0x9281) + 2), recovery_s });
        run_guard(chip, 3,
                  (struct guard){ STATUS_A, 0x20, -millivolts > 2.0 * bq_memory_u8(chip, 0x9282),
                                  current_ma >= memory_i16(chip, 0x928D),
                                  0.0033 * (bq_memory_u8(chip, 0x9283) + 2), recovery_s });
        run_guard(chip, 4,
                  (struct guard){ STATUS_A, SCD, -surge_mv > short_mv[bq_memory_u8(chip, 0x9286) % 16], true,
                                  0, bq_memory_u8(chip, 0x9294) });

        if (!was_shorted && (chip->registers[STATUS_A] & SCD) && (bq_memory_u8(chip, 0x9263) & SCDL) &&
            bq_memory_u8(chip, 0x9295) == 1)
                chip->registers[STATUS_C] |= SCDL;
        if (chip->unlatch_at_us != NEVER && chip->plant->now_us >= chip->unlatch_at_us) {
                chip->registers[STATUS_C] &= (uint8_t) ~SCDL;
                chip->unlatch_at_us = NEVER;
        }
}

static void guard_temperatures(struct bq769x2_emulator *chip, double recovery_s) {
        double cold_c = INFINITY, hot_c = -INFINITY, fet_c = -INFINITY;

        for (unsigned pin = 0; pin < PINS; pin++) {
                unsigned use = bq_memory_u8(chip, 0x92FA + pin) & 0x0F;

                if (use == 0x0F)
                        fet_c = fmax(fet_c, pin_c(chip, pin));
                if (use != 0x07)
                        continue;
                cold_c = fmin(cold_c, pin_c(chip, pin));
                hot_c = fmax(hot_c, pin_c(chip, pin));
        }

        const struct {
                uint8_t bit;
                unsigned address;
                double sign, value_c;
        } limits[] = {
                { 0x10, 0x929A, 1, hot_c },   { 0x20, 0x929D, 1, hot_c },   { 0x40, 0x92A3, 1, die_c(chip) },
                { 0x01, 0x92A6, -1, cold_c }, { 0x02, 0x92A9, -1, cold_c }, { 0x80, 0x92A0, 1, fet_c },
        };
        for (unsigned i = 0; i < COUNT_OF(limits); i++) {
                double past_trip_c =
                        limits[i].sign * (limits[i].value_c - memory_i8(chip, limits[i].address));
                double past_recovery_c =
                        limits[i].sign * (limits[i].value_c - memory_i8(chip, limits[i].address + 2));

                run_guard(chip, 5 + i,
                          (struct guard){ STATUS_B, limits[i].bit, past_trip_c >= 0, past_recovery_c <= 0,
                                          bq_memory_u8(chip, limits[i].address + 1), recovery_s });
        }
}

static void guard_host(struct bq769x2_emulator *chip) {
        bool silent = bq_memory_u16(chip, 0x92B2) > 0 &&
                      chip->plant->now_us - chip->heard_at_us > bq_memory_u16(chip, 0x92B2) * US_PER_S;

        run_guard(chip, 11, (struct guard){ STATUS_C, HWDF, silent, !silent, 0, 0 });
}

static void latch_alarms(struct bq769x2_emulator *chip, bool slow_loop) {
        uint8_t raw = (uint8_t) ((chip->registers[STATUS_B] | chip->registers[STATUS_C] ? 0x80 : 0) |
                                 (chip->registers[STATUS_A] ? 0x40 : 0) |
                                 (plant_has(chip->plant, DEFECT_PROTECTOR_FAILED) ? 0x20 : 0));
        uint8_t latching = slow_loop ? raw : raw & ~chip->registers[0x65] & 0x40;

        chip->registers[0x65] = raw;
        chip->registers[0x63] |= latching & chip->registers[0x67];
}

static bool fault_blocks(const struct bq769x2_emulator *chip, enum path path) {
        unsigned masks = path == PATH_CHARGE ? 0x9265 : 0x9269;

        return (chip->registers[STATUS_A] & bq_memory_u8(chip, masks)) ||
               (chip->registers[STATUS_B] & bq_memory_u8(chip, masks + 1)) ||
               (chip->registers[STATUS_C] & bq_memory_u8(chip, masks + 2));
}

/* Neighbours in series share two input resistors between them, and four pass more than the absolute maximum.
 */
static void switch_bleeders(struct bq769x2_emulator *chip) {
        bool below = false;

        for (unsigned input = 0, cell = 0; input < chip->inputs; input++) {
                bool bleeding = has_input(chip->balanced_inputs, input);

                if (!has_input(chip->wired_inputs, input))
                        continue;
                if (bleeding && below)
                        plant_violation(chip->plant, "BQ769x2: two neighbouring cells are bled");
                plant_set_bleeding(chip->plant, cell++, bleeding);
                below = bleeding;
        }
}

static void update_balancing(struct bq769x2_emulator *chip) {
        uint16_t before = chip->balanced_inputs;

        if (chip->plant->now_us >= chip->balance_ends_at_us || chip->config_update ||
            (chip->registers[STATUS_A] & ~0x08))
                chip->balanced_inputs = 0;
        /* With a front end on the board, the bleed resistors are that chip's. */
        if (chip->has_bleeders && (before || chip->was_balancing))
                switch_bleeders(chip);
        chip->was_balancing = chip->balanced_inputs != 0;
}

static bool pin_holds_off(const struct bq769x2_emulator *chip, enum path path) {
        unsigned config = bq_memory_u8(chip, path == PATH_CHARGE ? 0x92FA : 0x92FB);

        return config % 4 == 2 && chip->enable_pins[path] != (config >= 0x80);
}

/* Returns whether the discharge FET may follow. The voltage is looked at only in the slow loop. */
static bool predischarge(struct bq769x2_emulator *chip, bool slow_loop) {
        const struct plant *plant = chip->plant;

        if (chip->predischarging_since_us == NEVER) {
                if (slow_loop)
                        chip->predischarging_since_us = plant->now_us;
                return false;
        }
        if (plant->now_us - chip->predischarging_since_us >= 10 * US_PER_MS * bq_memory_u8(chip, 0x930E))
                return true;
        return slow_loop && plant->pack_v - plant->load_v < 0.01 * bq_memory_u8(chip, 0x930F);
}

static void update_fet(struct bq769x2_emulator *chip, enum path path, bool allowed, bool may_turn_on) {
        if (path == PATH_DISCHARGE && allowed && !chip->fet_on[path] && (bq_memory_u8(chip, 0x9308) & 0x10))
                may_turn_on = predischarge(chip, may_turn_on);
        chip->fet_on[path] = allowed && (chip->fet_on[path] || may_turn_on);
        if (path == PATH_DISCHARGE && (!allowed || chip->fet_on[path]))
                chip->predischarging_since_us = NEVER;
}

void bq769x2_emulator_update_outputs(struct bq769x2_emulator *chip, bool may_turn_on) {
        const struct plant *plant = chip->plant;
        bool running = chip->fet_control && !chip->shut_down && !chip->config_update &&
                       plant->now_us - chip->running_from_us >= FETS_READY_US &&
                       !plant_has(plant, DEFECT_PROTECTOR_FAILED);

        for (enum path path = 0; path < PATH_COUNT; path++) {
                bool allowed = running && !chip->host_holds_off[path] && !pin_holds_off(chip, path) &&
                               !fault_blocks(chip, path) &&
                               !plant_has(plant, DEFECT_CHARGE_SWITCH_DEAD + path);

                update_fet(chip, path, allowed, may_turn_on);
        }
        for (enum path path = 0; path < PATH_COUNT; path++) {
                double through_diode_ma = (path == PATH_CHARGE ? -1 : 1) * believed_ma(chip, shunt_mv(chip));

                chip->diode_guard[path] = (bq_memory_u8(chip, 0x9308) & 1) && chip->fet_on[1 - path] &&
                                          through_diode_ma > memory_i16(chip, 0x9273);
                if ((chip->host_holds_off[path] || pin_holds_off(chip, path)) &&
                    plant->board.host_overrules_diode_guard)
                        chip->diode_guard[path] = false;
        }
        chip->registers[0x7F] =
                (uint8_t) ((chip->fet_on[PATH_CHARGE] || chip->diode_guard[PATH_CHARGE] ? 0x01 : 0) |
                           (chip->fet_on[PATH_DISCHARGE] || chip->diode_guard[PATH_DISCHARGE] ? 0x04 : 0));
        update_balancing(chip);
}

void bq769x2_emulator_restart_guards(struct bq769x2_emulator *chip) {
        memset(&chip->registers[0x02], 0, 6);
        for (unsigned i = 0; i < BQ_GUARDS; i++)
                chip->beyond_since_us[i] = chip->back_since_us[i] = NEVER;
        chip->unlatch_at_us = NEVER;
        chip->running_from_us = chip->heard_at_us = chip->plant->now_us;
        chip->balance_ends_at_us = 0;
        bq769x2_emulator_update_outputs(chip, false);
}

/* It shuts down after a second below 6 V, and a charger on its LD pin wakes it. */
static void watch_supply(struct bq769x2_emulator *chip) {
        const struct plant *plant = chip->plant;

        if (plant->pack_v >= SHUTDOWN_V)
                chip->undersupplied_since_us = NEVER;
        else if (chip->undersupplied_since_us == NEVER)
                chip->undersupplied_since_us = plant->now_us;
        if (chip->undersupplied_since_us != NEVER &&
            plant->now_us - chip->undersupplied_since_us >= US_PER_S) {
                chip->shut_down = true;
                bq769x2_emulator_reset(chip);
        } else if (chip->shut_down && plant->load.demand_a > 0) {
                chip->shut_down = false;
                bq769x2_emulator_reset(chip);
        }
}

void bq769x2_emulator_tick(struct bq769x2_emulator *chip) {
        bool slow_loop = ++chip->ticks % SLOW_LOOP_TICKS == 0;
        double recovery_s = bq_memory_u8(chip, 0x92AF);

        if (plant_consume(chip->plant, DEFECT_PROTECTOR_RESET))
                bq769x2_emulator_reset(chip);
        if (plant_consume(chip->plant, DEFECT_PROTECTOR_BIT_FLIP))
                chip->memory[0x9278 - BQ_MEMORY_START] |= 0x20;
        watch_supply(chip);
        if (chip->shut_down || chip->config_update ||
            chip->plant->now_us - chip->running_from_us < FIRST_SCAN_US)
                return;

        if (!plant_has(chip->plant, DEFECT_PROTECTOR_FROZEN)) {
                measure_current(chip);
                if (chip->ticks % VOLTAGE_LOOP_TICKS == 0)
                        measure_voltages(chip);
                if (slow_loop)
                        measure_temperatures(chip);
                if (slow_loop)
                        guard_temperatures(chip, recovery_s);
                guard_voltages(chip, recovery_s);
                guard_current(chip, recovery_s);
        }
        if (slow_loop)
                guard_host(chip);
        latch_alarms(chip, slow_loop);
        bq769x2_emulator_update_outputs(chip, slow_loop);
}

bool bq769x2_emulator_alert(const struct bq769x2_emulator *chip) {
        unsigned pin = bq_memory_u8(chip, 0x92FC);
        bool has_reg1 = bq_memory_u8(chip, 0x9236) & bq_memory_u8(chip, 0x9237) & 1;

        if ((pin & 0x20) && !has_reg1)
                return false;
        /* With the wrong polarity in its memory, the host never sees the pin become active. */
        return (pin & 3) == 2 && (pin >= 0x80) == chip->settings->alert_gpio.active_low &&
               (chip->registers[0x62] || chip->registers[0x63]);
}
