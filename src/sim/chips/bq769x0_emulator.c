#include "sim/chips/bq769x0_emulator.h"

#include <math.h>
#include <string.h>

#include "sim/random.h"

#define SYS_STAT 0x00
#define SYS_CTRL1 0x04
#define SYS_CTRL2 0x05
#define WINDOW_TICKS 25
#define TEMPERATURE_TICKS 200
/* A write that was decided before the trip may still arrive this long after it. */
#define RACE_US 3000

static const struct part_error cell_offset_v = { 0.01, 0.04 };

/* From the datasheet's tables, by the number of cells. */
static const uint16_t wiring[3][16] = {
        { [3] = 0x0013, 0x0017, 0x001F },
        { [6] = 0x0273, 0x0277, 0x02F7, 0x02FF, 0x03FF },
        { [9] = 0x4E73, 0x4E77, 0x4EF7, 0x5EF7, 0x5EFF, 0x5FFF, 0x7FFF },
};

static double gain_v(const struct bq769x0_emulator *chip) {
        return (365 + (chip->registers[0x50] >> 2 & 3) * 8 + (chip->registers[0x59] >> 5)) * 1e-6;
}

static void put(struct bq769x0_emulator *chip, unsigned reg, double code) {
        uint16_t word = (uint16_t) lrint(code);

        chip->registers[reg] = (uint8_t) (word / 256);
        chip->registers[reg + 1] = (uint8_t) (word % 256);
}

static void update_balancing(struct bq769x0_emulator *chip) {
        bool below = false;

        for (unsigned input = 0, cell = 0; chip->has_bleeders && input < 5 * chip->groups; input++) {
                bool bleeding = has_input(chip->registers[1 + input / 5], input % 5);

                if (!has_input(chip->wired_inputs, input))
                        continue;
                if (bleeding && below && input % 5 != 0)
                        plant_violation(chip->plant, "BQ769x0: two neighbouring cells are bled");
                plant_set_bleeding(chip->plant, cell++, bleeding);
                below = bleeding;
        }
}

static void reset(struct bq769x0_emulator *chip) {
        memset(chip->registers, 0, 0x50);
        chip->registers[0x09] = 0xAC;
        chip->registers[0x0A] = 0x97;
        chip->shipped = chip->settings->boot_gpio.present;
        for (unsigned i = 0; i < COUNT_OF(chip->beyond_since_us); i++)
                chip->beyond_since_us[i] = NEVER;
        update_balancing(chip);
}

static void guard(struct bq769x0_emulator *chip, unsigned bit, bool beyond, double delay_s) {
        int64_t *since_us = &chip->beyond_since_us[bit];

        if (!beyond)
                *since_us = NEVER;
        else if (*since_us == NEVER)
                *since_us = chip->plant->now_us;
        if (!beyond || seconds_from_us(chip->plant->now_us - *since_us) + 0.001 < delay_s)
                return;
        if (!has_input(chip->registers[SYS_STAT], bit))
                chip->tripped_at_us = chip->plant->now_us;
        chip->registers[SYS_STAT] |= (uint8_t) (1U << bit);
        chip->registers[SYS_CTRL2] &= bit == 2 ? 0xFE : 0xFD;
        *since_us = NEVER;
}

static void measure_cells(struct bq769x0_emulator *chip) {
        static const double over_s[] = { 1, 2, 4, 8 }, under_s[] = { 1, 4, 8, 16 };
        struct plant *plant = chip->plant;
        bool over = false, under = false;

        for (unsigned input = 0, cell = 0; input < 5 * chip->groups; input++) {
                double volts =
                        has_input(chip->wired_inputs, input)
                                ? emulator_cell_v(plant, cell++, chip->has_bleeders) +
                                          ((double) (input % 3) - 1) * plant_part_error(plant, cell_offset_v)
                                : 0;
                double code = clamp((volts - (int8_t) chip->registers[0x51] * 1e-3) / gain_v(chip) +
                                            random_noise(&plant->random) * plant->board.noise_uv / 50,
                                    0, 0x3FFF);

                put(chip, 0x0C + 2 * input, code);
                over = over || code > 0x2008 + 16 * chip->registers[0x09];
                under = under || (code < 0x1000 + 16 * chip->registers[0x0A] && code >= 0x0518);
        }
        guard(chip, 2, over, over_s[chip->registers[0x08] >> 4 & 3]);
        guard(chip, 3, under, under_s[chip->registers[0x08] >> 6]);
}

static void measure_temperatures(struct bq769x0_emulator *chip) {
        const struct thermistor_settings ntc = { 10000, chip->settings->thermistor_beta_k, 10000, 3.3 };

        for (unsigned i = 0, sensor = chip->first_sensor; i < chip->groups; i++) {
                double volts = has_input(chip->settings->thermistors, i)
                                       ? plant_thermistor_v(chip->plant, &ntc, sensor++)
                                       : 1.65;

                put(chip, 0x2C + 2 * i, (chip->registers[SYS_CTRL1] & 0x08 ? volts : 1.2) / 382e-6);
        }
}

static double comparator_mv(const struct bq769x0_emulator *chip, double delay_us) {
        return plant_sustained_a(chip->plant, delay_us) * chip->settings->shunt_mohm;
}

static void guard_current(struct bq769x0_emulator *chip) {
        static const double short_us[] = { 70, 100, 200, 400 };
        bool coarse = chip->registers[0x06] & 0x80;
        /* The tables rise in even steps, of 100/9 and 25/9 mV in the fine range. */
        double short_mv = ((chip->registers[0x06] & 7) + 2) * (coarse ? 200.0 : 100.0) / 9;
        double over_mv = ((chip->registers[0x07] & 15) + 3) * (coarse ? 50.0 : 25.0) / 9;
        unsigned delay = chip->registers[0x07] >> 4 & 7;

        guard(chip, 0, -comparator_mv(chip, PLANT_TICK_US) > over_mv,
              delay == 0 ? 0.008 : 0.01 * (1 << delay));
        guard(chip, 1, -comparator_mv(chip, short_us[chip->registers[0x06] >> 3 & 3]) > short_mv, 0);
}

void bq769x0_emulator_tick(struct bq769x0_emulator *chip) {
        double shunt_mv = plant_sensed_a(chip->plant, PLANT_TICK_US) * chip->settings->shunt_mohm;

        if (plant_consume(chip->plant, DEFECT_PROTECTOR_RESET)) {
                reset(chip);
                return;
        }
        if (plant_consume(chip->plant, DEFECT_PROTECTOR_BIT_FLIP))
                chip->registers[0x09] ^= 0x40;
        if (chip->shipped)
                return;
        if (plant_has(chip->plant, DEFECT_PROTECTOR_FAILED)) {
                chip->registers[SYS_STAT] |= 0x20;
                chip->registers[SYS_CTRL2] &= 0xFC;
                memset(&chip->registers[1], 0, 3);
                update_balancing(chip);
        }
        if (plant_has(chip->plant, DEFECT_PROTECTOR_FROZEN))
                return;
        guard_current(chip);
        chip->shunt_sum_mv += clamp(shunt_mv, -270, 270);
        if (++chip->ticks % WINDOW_TICKS != 0)
                return;
        if (chip->registers[SYS_CTRL1] & 0x10)
                measure_cells(chip);
        if (chip->registers[SYS_CTRL1] & 0x10 && chip->ticks % TEMPERATURE_TICKS == 0)
                measure_temperatures(chip);
        if (chip->registers[SYS_CTRL2] & 0x40) {
                put(chip, 0x32, chip->shunt_sum_mv / WINDOW_TICKS / 0.00844);
                chip->registers[SYS_STAT] |= 0x80;
        }
        chip->shunt_sum_mv = 0;
}

static void write_register(struct bq769x0_emulator *chip, unsigned reg, uint8_t value) {
        static const uint8_t must_be_zero[] = { 0, 0xE0, 0xE0, 0xE0, 0x07, 0x80, 0x20, 0, 0x0F, 0, 0, 0 };
        unsigned closing = reg == SYS_CTRL2 ? value & ~chip->registers[SYS_CTRL2] : 0,
                 status = chip->registers[SYS_STAT];

        if (reg >= sizeof(must_be_zero) || (value & must_be_zero[reg]) || (reg <= 3 && reg > chip->groups)) {
                plant_violation(
                        chip->plant,
                        "BQ769x0: a write to a read-only register, a test bit or the bits for SHIP mode");
                return;
        }
        if ((((closing & 1) && (status & 0x04)) || ((closing & 2) && (status & 0x0B))) &&
            chip->plant->now_us - chip->tripped_at_us > RACE_US)
                plant_violation(chip->plant, "BQ769x0: a FET was closed over a latched fault");
        if (reg != SYS_STAT)
                chip->registers[reg] = value;
        else if (value == 0x80 || !plant_consume(chip->plant, DEFECT_PROTECTOR_MISSES_COMMAND))
                chip->registers[reg] &= (uint8_t) ~value;
}

static bool transfer(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                     size_t rx_length) {
        struct bq769x0_emulator *chip = (struct bq769x0_emulator *) target;
        bool has_crc = chip->settings->crc;
        uint8_t crc = rx_length > 0 ? emulator_crc8(0, 2 * chip->settings->address + 1)
                                    : emulator_crc8(emulator_crc8(0, 2 * chip->settings->address), tx[0]);
        unsigned reg = tx[0];

        if (chip->shipped)
                return false;
        for (size_t i = 0; i < rx_length; i += 1U + has_crc, reg++, crc = 0) {
                rx[i] = reg < sizeof(chip->registers) ? chip->registers[reg] : 0;
                if (has_crc && i + 1 < rx_length)
                        rx[i + 1] = emulator_crc8(crc, rx[i]);
        }
        for (size_t i = 1; i < tx_length; i += 1U + has_crc, reg++, crc = 0) {
                if (has_crc && (i + 1 == tx_length || tx[i + 1] != emulator_crc8(crc, tx[i]))) {
                        plant_violation(chip->plant, "BQ769x0: a write has a wrong CRC");
                        return false;
                }
                write_register(chip, reg, tx[i]);
        }
        if (tx_length > 1)
                update_balancing(chip);
        return true;
}

void bq769x0_emulator_set_boot(struct bq769x0_emulator *chip, bool high) {
        if (!high && chip->boot_rose_at_us != NEVER && chip->plant->now_us - chip->boot_rose_at_us >= 2000)
                chip->shipped = false;
        chip->boot_rose_at_us = high ? chip->plant->now_us : NEVER;
}

void bq769x0_emulator_init(struct bq769x0_emulator *chip, struct plant *plant,
                           const struct protector_settings *settings, unsigned groups,
                           unsigned first_sensor) {
        *chip = (struct bq769x0_emulator){
                .target = { .max_speed_hz = 100000, .transfer = transfer },
                .plant = plant,
                .settings = settings,
                .groups = groups,
                .wired_inputs = wiring[groups - 1][plant->cells],
                .first_sensor = first_sensor,
                .boot_rose_at_us = NEVER,
                /* A trim of 380 µV and 30 mV. */
                .registers = { [0x50] = 0x04, [0x51] = 30, [0x59] = 0xE0 },
        };
        reset(chip);
}

static void set_line(void *chip, const struct gpio_settings *line, bool active) {
        bq769x0_emulator_set_boot(chip, active);
}

static void tick(void *chip) {
        bq769x0_emulator_tick(chip);
}

static struct protector_outputs outputs(const void *context) {
        const uint8_t *registers = ((const struct bq769x0_emulator *) context)->registers;

        return (struct protector_outputs){ .fet_on = { [PATH_CHARGE] = registers[SYS_CTRL2] & 1,
                                                       [PATH_DISCHARGE] = registers[SYS_CTRL2] & 2 },
                                           .alert = registers[SYS_STAT] != 0 };
}

static void plug(struct chip_socket *socket) {
        struct bq769x0_emulator *chip = socket->chip;

        bq769x0_emulator_init(chip, socket->plant, &socket->board->protector, socket->variant,
                              socket->first_sensor);
        chip->has_bleeders = socket->has_bleeders;
        if (chip->has_bleeders)
                socket->plant->bleed_duty = 0.7;
        socket->i2c = &chip->target;
        socket->set_line = set_line;
        socket->tick = tick;
        socket->outputs = outputs;
}

const struct chip_emulator bq769x0_emulator = { sizeof(struct bq769x0_emulator), plug };
