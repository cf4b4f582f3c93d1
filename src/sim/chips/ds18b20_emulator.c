#include "sim/chips/ds18b20_emulator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sim/random.h"

#define MATCH_ROM 0x55
#define CONVERT_T 0x44
#define READ_SCRATCHPAD 0xBE
#define READ_POWER_SUPPLY 0xB4
#define CONVERSION_US (750 * US_PER_MS)

/* The shift register of figure 11, with its taps after the fourth and fifth stage. */
uint8_t ds18b20_emulator_crc(const uint8_t *bytes, size_t length) {
        bool stage[8] = { false };
        unsigned crc = 0;

        for (size_t bit = 0; bit < 8 * length; bit++) {
                bool feedback = stage[0] != (bytes[bit / 8] >> bit % 8 & 1);

                memmove(stage, stage + 1, 7 * sizeof(bool));
                stage[7] = feedback;
                stage[3] ^= feedback;
                stage[2] ^= feedback;
        }
        for (unsigned i = 0; i < 8; i++)
                crc += (unsigned) stage[i] << i;
        return (uint8_t) crc;
}

static void store(struct ds18b20_emulator *chip, long sixteenths, uint8_t reserved) {
        const uint8_t bytes[] = { (uint8_t) sixteenths,
                                  (uint8_t) ((unsigned long) sixteenths >> 8),
                                  0x4B,
                                  0x46,
                                  0x7F,
                                  0xFF,
                                  reserved,
                                  0x10 };

        memcpy(chip->scratchpad, bytes, sizeof(bytes));
        chip->scratchpad[sizeof(bytes)] = ds18b20_emulator_crc(bytes, sizeof(bytes));
}

static void power_up(struct ds18b20_emulator *chip) {
        store(chip, 0x0550, 0x0C);
        chip->converted_at_us = NEVER;
}

void ds18b20_emulator_init(struct ds18b20_emulator *chip, struct plant *plant, const char *serial,
                           unsigned sensor) {
        unsigned long long number = strtoull(serial + strlen("28-"), NULL, 16);

        *chip = (struct ds18b20_emulator){
                .plant = plant, .serial = serial, .sensor = sensor, .rom = { 0x28 }
        };
        for (unsigned i = 0; i < 6; i++)
                chip->rom[1 + i] = (uint8_t) (number >> 8 * i);
        chip->rom[7] = ds18b20_emulator_crc(chip->rom, 7);
        power_up(chip);
}

static bool has(const struct ds18b20_emulator *chip, enum probe_defect defect) {
        return chip->plant->probe_defects[chip->sensor] >> defect & 1;
}

/* It reads low by a fifth of a degree as a rule, by half a degree at worst, and by two beyond -10 to 85 °C.
 */
static double sensed_c(const struct ds18b20_emulator *chip) {
        double true_c = plant_sensor_c(chip->plant, chip->sensor);
        double worst_c = true_c < -10 || true_c > 85 ? 2 : 0.5;

        return clamp(true_c - plant_part_error(chip->plant, (struct part_error){ 0.2, worst_c }), -55, 125);
}

static void finish_conversion(struct ds18b20_emulator *chip) {
        if (chip->converted_at_us == NEVER || chip->plant->now_us < chip->converted_at_us)
                return;

        long sixteenths = lround(16 * chip->converting_c);
        store(chip, sixteenths, (uint8_t) (16 - (sixteenths & 15)));
        chip->converted_at_us = NEVER;
        /* A conversion draws more than a loose supply wire gives. */
        if (has(chip, PROBE_BROWNOUT))
                power_up(chip);
}

bool ds18b20_emulator_reset(struct ds18b20_emulator *chip) {
        bool is_connected = chip->plant->wiring[chip->sensor] == WIRING_GOOD;

        finish_conversion(chip);
        if (!is_connected)
                power_up(chip);
        chip->phase = is_connected ? PHASE_ROM_COMMAND : PHASE_DESELECTED;
        chip->position = 0;
        return is_connected;
}

static void obey(struct ds18b20_emulator *chip, uint8_t command) {
        chip->phase = command == READ_SCRATCHPAD ? PHASE_SENDING : PHASE_DESELECTED;
        chip->position = 0;
        if (command == CONVERT_T) {
                chip->converting_c = sensed_c(chip);
                chip->converted_at_us = chip->plant->now_us + CONVERSION_US;
        } else if (command != READ_SCRATCHPAD && command != READ_POWER_SUPPLY) {
                plant_violation(chip->plant,
                                "DS18B20: a command that writes to it, or that it does not have");
        }
}

void ds18b20_emulator_write(struct ds18b20_emulator *chip, uint8_t byte) {
        switch (chip->phase) {
        case PHASE_ROM_COMMAND:
                if (byte != MATCH_ROM)
                        plant_violation(chip->plant, "DS18B20: it was not addressed by its serial number");
                chip->phase = PHASE_MATCHING;
                break;
        case PHASE_MATCHING:
                if (byte != chip->rom[chip->position++])
                        chip->phase = PHASE_DESELECTED;
                else if (chip->position == sizeof(chip->rom))
                        chip->phase = PHASE_FUNCTION_COMMAND;
                break;
        case PHASE_FUNCTION_COMMAND:
                obey(chip, byte);
                break;
        case PHASE_SENDING:
                plant_violation(chip->plant, "DS18B20: written to while it was sending");
                break;
        case PHASE_DESELECTED:
                break;
        }
}

uint8_t ds18b20_emulator_read(struct ds18b20_emulator *chip) {
        if (chip->phase != PHASE_SENDING || chip->position == sizeof(chip->scratchpad))
                return 0xFF;

        uint8_t byte = chip->scratchpad[chip->position++];
        if (has(chip, PROBE_NOISY) && chip->position == 2)
                byte ^= (uint8_t) (1U << random_below(&chip->plant->random, 8));
        return byte;
}
