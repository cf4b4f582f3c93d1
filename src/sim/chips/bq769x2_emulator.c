#include "sim/chips/bq769x2_emulator.h"

#include <math.h>
#include <string.h>

#define WRITE_GAP_US 200
#define SUBCOMMAND_US 660
#define MAX_TRANSFER 80
#define WAKE_US 1000
#define OTHER_SLOTS 4

// clang-format off
static const struct { uint16_t address; uint8_t bytes[20]; size_t length; } factory_memory[] = {
        { 0x91A8, { 0xF2, 0x41, 0xEF, 0x40, 0x6A, 0x1C, 0x08, 0x4A }, 8 },
        { 0x9234, { 0x82, 0x29 }, 2 },
        { 0x925F, { 0x02, 0x00, 0x88, 0, 0, 0, 0x98, 0xD5, 0x56, 0, 0xE4, 0xE6, 0xE2, 0, 0x00, 0xF8 }, 16 },
        { 0x9273, { 50, 0, 50, 74, 0, 86, 74, 0, 2, 2 }, 10 },
        { 0x9280, { 2, 4, 4, 1, 3, 7, 0, 2, 0x38, 0xFF, 0x60, 0xF0, 2, 200, 0 }, 15 },
        { 0x9294, { 5 }, 1 },
        { 0x929A, { 55, 2, 50, 60, 2, 55, 80, 2, 65, 85, 2, 80, 0, 2, 5, 0, 2, 5 }, 18 },
        { 0x92AC, { 0xEC, 2, 0xF1, 3, 200, 0, 60, 0 }, 8 },
        { 0x92FD, { 0x07, 0, 0, 0, 0, 0, 0x05 }, 7 },
        { 0x9308, { 0x0D, 0x01, 0, 0, 0, 0, 5, 50 }, 8 },
        { 0x9336, { 0xEC, 60, 70, 20, 1 }, 5 },
        { 0x9343, { 0x40, 0x00 }, 2 },
};

static const struct { uint16_t address; uint8_t min, max; } byte_ranges[] = {
        { 0x9275, 20, 80 }, { 0x9278, 20, 110 }, { 0x927B, 2, 20 }, { 0x927C, 2, 20 }, { 0x9280, 2, 62 },
        { 0x9281, 1, 127 }, { 0x9282, 2, 100 }, { 0x9283, 1, 127 }, { 0x9286, 0, 15 }, { 0x9287, 1, 31 },
        { 0x930E, 1, 255 }, /* with no timeout, a short would burn the predischarge resistor */
};

/* Bits that lead to OTP or fuse writes, sealing, or the loss of the bus or the logic supply. */
static const struct { uint16_t first, last; uint8_t bits; } forbidden_memory[] = {
        { 0x9236, 0x9236, 0xF0 }, { 0x9238, 0x923A, 0xFF }, { 0x9256, 0x925E, 0xFF }, { 0x925F, 0x925F, 0x30 }, { 0x9343, 0x9343, 0x80 },
};
// clang-format on

static void violation(struct bq769x2_emulator *chip, const char *what) {
        plant_violation(chip->plant, what);
}

static void reload_from_memory(struct bq769x2_emulator *chip) {
        chip->fet_control = bq_memory_u8(chip, 0x9343) & 0x10;
        chip->sleep_allowed = bq_memory_u16(chip, 0x9234) & 0x100;
        chip->host_holds_off[PATH_CHARGE] = chip->host_holds_off[PATH_DISCHARGE] =
                bq_memory_u8(chip, 0x9308) & 0x20;
        bq_put_word(&chip->registers[0x66], bq_memory_u16(chip, 0x926D));
        bq769x2_emulator_restart_guards(chip);
}

void bq769x2_emulator_reset(struct bq769x2_emulator *chip) {
        memset(chip->registers, 0, sizeof(chip->registers));
        memset(chip->memory, 0, sizeof(chip->memory));
        for (size_t i = 0; i < COUNT_OF(factory_memory); i++)
                memcpy(&chip->memory[factory_memory[i].address - BQ_MEMORY_START], factory_memory[i].bytes,
                       factory_memory[i].length);
        chip->config_update = false;
        chip->power_on_reset = true;
        chip->subcommand = 0;
        chip->charge_user_ah = chip->counted_s = chip->cc1 = chip->cc1_sum = 0;
        chip->cc1_samples = 0;
        reload_from_memory(chip);
}

static uint8_t buffer_checksum(const struct bq769x2_emulator *chip, size_t length) {
        unsigned sum = chip->registers[0x3E] + chip->registers[0x3F];

        for (size_t i = 0; i < length; i++)
                sum += chip->registers[0x40 + i];
        return (uint8_t) (255 - sum % 256);
}

static void reply(struct bq769x2_emulator *chip, const uint8_t *data, size_t length) {
        memcpy(&chip->registers[0x40], data, length);
        chip->registers[0x60] = buffer_checksum(chip, length);
        chip->registers[0x61] = (uint8_t) (length + 4);
        chip->reply_unread = true;
}

static void reply_word(struct bq769x2_emulator *chip, unsigned value) {
        uint8_t data[2];

        bq_put_word(data, value);
        reply(chip, data, sizeof(data));
}

static void reply_charge(struct bq769x2_emulator *chip) {
        double whole = floor(chip->charge_user_ah);
        const uint32_t words[] = { (uint32_t) (int32_t) whole,
                                   (uint32_t) ((chip->charge_user_ah - whole) * 0x1p32),
                                   (uint32_t) chip->counted_s };
        uint8_t data[32] = { 0 };

        for (size_t i = 0; i < sizeof(words); i++)
                data[i] = (uint8_t) (words[i / 4] >> 8 * (i % 4));
        reply(chip, data, sizeof(data));
}

static void reply_status5(struct bq769x2_emulator *chip) {
        uint8_t data[32] = { 0 };

        bq_put_word(data + 22, (uint16_t) (int16_t) lrint(clamp(chip->cc1, INT16_MIN, INT16_MAX)));
        reply(chip, data, sizeof(data));
}

static bool is_memory(unsigned address) {
        return address >= BQ_MEMORY_START && address + 32 <= BQ_MEMORY_START + BQ_MEMORY_SIZE;
}

static bool answer_query(struct bq769x2_emulator *chip, unsigned code) {
        if (is_memory(code))
                reply(chip, &chip->memory[code - BQ_MEMORY_START], 32);
        else if (code == 0x0001)
                reply_word(chip, chip->inputs == 10 ? 0x7694 : 0x7695);
        else if (code == 0x0057)
                reply_word(chip, chip->fet_control ? 0x50 : 0x40);
        else if (code == 0x0075)
                reply_status5(chip);
        else if (code == 0x0076)
                reply_charge(chip);
        else if (code == 0x0083)
                reply_word(chip, chip->balanced_inputs);
        else
                return false;
        return true;
}

static void set_config_update(struct bq769x2_emulator *chip, bool entering) {
        if (chip->config_update == entering)
                return;
        chip->config_update = entering;
        chip->config_updates += entering;
        chip->power_on_reset = chip->power_on_reset && entering;
        chip->busy_until_us = chip->plant->now_us + (entering ? 2000 : 1000);
        reload_from_memory(chip);
}

static void act(struct bq769x2_emulator *chip, unsigned code) {
        bool *holds_off = chip->host_holds_off;

        switch (code) {
        case 0x0022:
                chip->fet_control = !chip->fet_control;
                break;
        case 0x0082:
                chip->charge_user_ah = 0.5;
                chip->counted_s = 0;
                break;
        case 0x0090:
        case 0x0092:
                set_config_update(chip, code == 0x0090);
                break;
        case 0x0093:
                if (bq_memory_u8(chip, 0x9302) % 4 == 2)
                        violation(chip, "BQ769x2: DSG_PDSG_OFF was sent while DDSG drives a FET");
                holds_off[PATH_DISCHARGE] = true;
                break;
        case 0x0094:
                if (bq_memory_u8(chip, 0x9301) % 4 == 2)
                        violation(chip, "BQ769x2: CHG_PCHG_OFF was sent while DCHG drives a FET");
                holds_off[PATH_CHARGE] = true;
                break;
        case 0x0095:
        case 0x0096:
                holds_off[PATH_CHARGE] = holds_off[PATH_DISCHARGE] = code == 0x0095;
                break;
        case 0x009A:
                chip->sleep_allowed = false;
                break;
        case 0x009C:
                if (chip->unlatch_at_us == NEVER)
                        chip->unlatch_at_us = chip->plant->now_us + US_PER_S;
                break;
        case 0x0010:
        case 0x0012:
                violation(chip, "BQ769x2: it was told to shut down or reset");
                bq769x2_emulator_reset(chip);
                break;
        default:
                violation(chip, "BQ769x2: an unknown or dangerous subcommand");
        }
        bq769x2_emulator_update_outputs(chip, false);
}

static void write_subcommand(struct bq769x2_emulator *chip, const uint8_t *data, size_t length) {
        if (length < 2 || length > 34) {
                violation(chip, "BQ769x2: a subcommand of impossible length");
                return;
        }
        if (chip->plant->now_us < chip->busy_until_us)
                violation(chip, "BQ769x2: a subcommand came while the last one was running");
        memcpy(&chip->registers[0x3E], data, length);
        chip->subcommand = (uint16_t) (data[0] + 256 * data[1]);
        chip->staged_length = length - 2;
        chip->reply_unread = false;
        if (length > 2)
                return;
        chip->busy_until_us = chip->plant->now_us + SUBCOMMAND_US;
        if (!answer_query(chip, chip->subcommand) &&
            !plant_consume(chip->plant, DEFECT_PROTECTOR_MISSES_COMMAND))
                act(chip, chip->subcommand);
}

static void write_memory_byte(struct bq769x2_emulator *chip, unsigned address, uint8_t value) {
        for (size_t i = 0; i < COUNT_OF(byte_ranges); i++)
                if (byte_ranges[i].address == address &&
                    (value < byte_ranges[i].min || value > byte_ranges[i].max))
                        violation(chip, "BQ769x2: a limit outside its documented range");
        for (size_t i = 0; i < COUNT_OF(forbidden_memory); i++)
                if (address >= forbidden_memory[i].first && address <= forbidden_memory[i].last &&
                    (value & forbidden_memory[i].bits))
                        violation(chip, "BQ769x2: a dangerous setting was written");
        chip->memory[address - BQ_MEMORY_START] = value;
}

static void commit(struct bq769x2_emulator *chip, const uint8_t *data, size_t length) {
        if (length != 2 || data[1] != chip->staged_length + 4 ||
            data[0] != buffer_checksum(chip, chip->staged_length)) {
                violation(chip, "BQ769x2: checksum and length do not fit the data");
        } else if (chip->subcommand == 0x0083) {
                chip->balanced_inputs = (uint16_t) (chip->registers[0x40] + 256 * chip->registers[0x41]);
                chip->balance_ends_at_us = chip->plant->now_us + bq_memory_u8(chip, 0x9339) * US_PER_S;
                bq769x2_emulator_update_outputs(chip, false);
        } else if (!is_memory(chip->subcommand) || !chip->config_update) {
                violation(chip, "BQ769x2: data was written outside data memory or CONFIG_UPDATE");
        } else {
                for (unsigned i = 0; i < chip->staged_length; i++)
                        write_memory_byte(chip, chip->subcommand + i, chip->registers[0x40 + i]);
        }
}

static void write_registers(struct bq769x2_emulator *chip, unsigned reg, const uint8_t *data, size_t length) {
        if (reg == 0x3E) {
                write_subcommand(chip, data, length);
        } else if (reg == 0x60) {
                commit(chip, data, length);
        } else if (reg == 0x62 && length == 2) {
                chip->registers[0x62] &= (uint8_t) ~data[0];
                chip->registers[0x63] &= (uint8_t) ~data[1];
        } else if (reg == 0x66 && length == 2) {
                memcpy(&chip->registers[0x66], data, 2);
        } else {
                violation(chip, "BQ769x2: a write to a read-only register");
        }
        chip->written_at_us = chip->plant->now_us;
}

static bool receive(struct bq769x2_emulator *chip, const uint8_t *tx, size_t tx_length) {
        uint8_t data[MAX_TRANSFER], crc = emulator_crc8(emulator_crc8(0, chip->settings->address * 2), tx[0]);
        size_t step = chip->settings->crc ? 2 : 1, length = 0;

        for (size_t i = 1; i < tx_length; i += step, crc = 0) {
                if (chip->settings->crc && (i + 1 == tx_length || tx[i + 1] != emulator_crc8(crc, tx[i]))) {
                        violation(chip, "BQ769x2: a write has a wrong CRC");
                        return false;
                }
                data[length++] = tx[i];
        }
        if (length > 0)
                write_registers(chip, tx[0], data, length);
        return true;
}

static void refresh_status(struct bq769x2_emulator *chip) {
        unsigned status = 0x0180; /* full access; OTP writes blocked */
        bool switching = chip->plant->now_us < chip->busy_until_us &&
                         (chip->subcommand == 0x0090 || chip->subcommand == 0x0092);

        status |= (chip->config_update != switching ? 0x01U : 0) | (chip->sleep_allowed ? 0x04U : 0) |
                  (chip->power_on_reset ? 0x08U : 0);
        if (chip->registers[0x03] | chip->registers[0x05] | chip->registers[0x07])
                status |= 0x0800;
        bq_put_word(&chip->registers[0x12],
                    status | (plant_has(chip->plant, DEFECT_PROTECTOR_FAILED) ? 0x1000U : 0));
}

static void send(struct bq769x2_emulator *chip, unsigned reg, uint8_t *rx, size_t rx_length) {
        uint8_t crc = emulator_crc8(emulator_crc8(emulator_crc8(0, chip->settings->address * 2), reg),
                                    chip->settings->address * 2 + 1);
        bool busy = chip->plant->now_us < chip->busy_until_us;
        size_t step = chip->settings->crc ? 2 : 1, end = reg + rx_length / step;

        if (end > sizeof(chip->registers) || rx_length % step)
                violation(chip, "BQ769x2: a read ends beyond the registers or before a CRC");
        if (busy && reg <= 0x61 && end > 0x40)
                violation(chip, "BQ769x2: a reply was read before it was ready");
        if (chip->reply_unread && reg == 0x60 && end > 0x61)
                violation(chip, "BQ769x2: checksum and length were read together before the buffer");
        if (reg == 0x40)
                chip->reply_unread = false;
        refresh_status(chip);
        for (size_t i = 0; i < rx_length; i += step, reg++, crc = 0) {
                rx[i] = reg >= sizeof(chip->registers) || (busy && (reg == 0x3E || reg == 0x3F))
                                ? 0xFF
                                : chip->registers[reg];
                if (i + 1 < rx_length && chip->settings->crc)
                        rx[i + 1] = emulator_crc8(crc, rx[i]);
        }
}

static bool transfer(struct i2c_target *target, const uint8_t *tx, size_t tx_length, uint8_t *rx,
                     size_t rx_length) {
        struct bq769x2_emulator *chip = (struct bq769x2_emulator *) target;

        if (chip->shut_down)
                return false;
        if (tx_length == 0 || tx_length > MAX_TRANSFER || (rx_length > 0 && tx_length != 1)) {
                violation(chip, "BQ769x2: a transfer of impossible shape");
                return false;
        }
        if (chip->plant->now_us - chip->written_at_us < WRITE_GAP_US)
                violation(chip, "BQ769x2: no gap after a write");
        if (rx_length > 0)
                send(chip, tx[0], rx, rx_length);
        else if (!receive(chip, tx, tx_length))
                return false;
        chip->heard_at_us = chip->plant->now_us;
        return true;
}

void bq769x2_emulator_init(struct bq769x2_emulator *chip, struct plant *plant,
                           const struct protector_settings *settings, unsigned inputs,
                           unsigned first_sensor) {
        *chip = (struct bq769x2_emulator){
                .target = { .max_speed_hz = 400000, .transfer = transfer },
                .plant = plant,
                .settings = settings,
                .inputs = inputs,
                .wired_inputs = settings->cell_inputs,
                .first_sensor = first_sensor,
                .written_at_us = -US_PER_S,
                .undersupplied_since_us = NEVER,
                .boot_rose_at_us = NEVER,
                .shut_down = settings->boot_gpio.present,
        };
        for (unsigned i = 0; !settings->cell_inputs && i < plant->cells; i++)
                chip->wired_inputs |= 1U << (i + 1 < plant->cells ? i : inputs - 1);
        bq769x2_emulator_reset(chip);
}

/* The boot line pulls TS2 low. */
static void set_line(void *context, const struct gpio_settings *line, bool active) {
        struct bq769x2_emulator *chip = context;

        if (line != &chip->settings->boot_gpio) {
                chip->enable_pins[line == &chip->settings->charge_enable_gpio ? PATH_CHARGE
                                                                              : PATH_DISCHARGE] = active;
                bq769x2_emulator_update_outputs(chip, false);
                return;
        }
        if (!active && chip->shut_down && chip->boot_rose_at_us != NEVER &&
            chip->plant->now_us - chip->boot_rose_at_us >= WAKE_US) {
                chip->shut_down = false;
                bq769x2_emulator_reset(chip);
        }
        chip->boot_rose_at_us = active ? chip->plant->now_us : NEVER;
}

static void tick(void *chip) {
        bq769x2_emulator_tick(chip);
}

static struct protector_outputs outputs(const void *context) {
        const struct bq769x2_emulator *chip = context;
        struct protector_outputs pins = { .alert = bq769x2_emulator_alert(chip),
                                          .predischarging = chip->predischarging_since_us != NEVER };

        memcpy(pins.fet_on, chip->fet_on, sizeof(pins.fet_on));
        memcpy(pins.diode_bypassed, chip->diode_guard, sizeof(pins.diode_bypassed));
        return pins;
}

static void plug(struct chip_socket *socket) {
        struct bq769x2_emulator *chip = socket->chip;

        bq769x2_emulator_init(chip, socket->plant, &socket->board->protector, socket->variant,
                              socket->first_sensor);
        chip->has_bleeders = socket->has_bleeders;
        /* A cell pauses in its own slot of the measuring loop, and in both neighbours'. */
        if (chip->has_bleeders)
                socket->plant->bleed_duty = 1 - 3.0 / (socket->variant + OTHER_SLOTS);
        socket->i2c = &chip->target;
        socket->set_line = set_line;
        socket->tick = tick;
        socket->outputs = outputs;
}

const struct chip_emulator bq769x2_emulator = { sizeof(struct bq769x2_emulator), plug };
