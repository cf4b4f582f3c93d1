/* A DS18B20, after Maxim's datasheet, as the bytes on its bus show it. */
#pragma once

#include "sim/plant.h"

#define DS18B20_EMULATOR_BYTES 9
#define DS18B20_EMULATOR_ROM_BYTES 8

enum ds18b20_phase {
        PHASE_DESELECTED,
        PHASE_ROM_COMMAND,
        PHASE_MATCHING,
        PHASE_FUNCTION_COMMAND,
        PHASE_SENDING,
};

struct ds18b20_emulator {
        struct plant *plant;
        const char *serial;
        unsigned sensor;
        uint8_t rom[DS18B20_EMULATOR_ROM_BYTES], scratchpad[DS18B20_EMULATOR_BYTES];
        enum ds18b20_phase phase;
        unsigned position;
        int64_t converted_at_us; /* NEVER unless a conversion is under way */
        double converting_c;
};

/* serial must outlive it. */
void ds18b20_emulator_init(struct ds18b20_emulator *chip, struct plant *plant, const char *serial,
                           unsigned sensor);

/* Returns whether it answers with a presence pulse. */
bool ds18b20_emulator_reset(struct ds18b20_emulator *chip);
void ds18b20_emulator_write(struct ds18b20_emulator *chip, uint8_t byte);
/* All ones unless it is sending. */
uint8_t ds18b20_emulator_read(struct ds18b20_emulator *chip);

/* It is 0 over bytes that end with their own CRC. */
uint8_t ds18b20_emulator_crc(const uint8_t *bytes, size_t length);
