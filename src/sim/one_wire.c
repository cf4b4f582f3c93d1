#include "sim/one_wire.h"

#include <errno.h>
#include <string.h>

/* The conversion, and the bytes before and after it. */
#define KERNEL_READ_US (790 * US_PER_MS)

void one_wire_init(struct one_wire *bus, struct plant *plant, const struct board_settings *board) {
        *bus = (struct one_wire){ .plant = plant };
        for (unsigned i = board_thermistor_count(board, plant->cells); i < plant->sensors; i++) {
                struct sim_probe *probe = &bus->probes[bus->count++];

                probe->bus = bus;
                ds18b20_emulator_init(&probe->chip, plant, board_sensor(board, plant->cells, i)->serial, i);
        }
}

/* A short in one probe's cable holds the line low for all. */
static bool is_shorted(const struct one_wire *bus) {
        for (unsigned i = 0; i < bus->count; i++)
                if (bus->plant->wiring[bus->probes[i].chip.sensor] == WIRING_SHORTED)
                        return true;
        return false;
}

bool one_wire_reset(struct one_wire *bus) {
        bool is_low = is_shorted(bus);

        for (unsigned i = 0; i < bus->count; i++)
                if (ds18b20_emulator_reset(&bus->probes[i].chip))
                        is_low = true;
        return is_low;
}

void one_wire_write(struct one_wire *bus, uint8_t byte) {
        for (unsigned i = 0; i < bus->count && !is_shorted(bus); i++)
                ds18b20_emulator_write(&bus->probes[i].chip, byte);
}

uint8_t one_wire_read(struct one_wire *bus) {
        uint8_t byte = is_shorted(bus) ? 0 : 0xFF;

        for (unsigned i = 0; i < bus->count; i++)
                byte &= ds18b20_emulator_read(&bus->probes[i].chip);
        return byte;
}

static int command(struct sim_probe *probe, uint8_t function) {
        if (!one_wire_reset(probe->bus))
                return -ENODATA;
        one_wire_write(probe->bus, 0x55);
        for (size_t i = 0; i < sizeof(probe->chip.rom); i++)
                one_wire_write(probe->bus, probe->chip.rom[i]);
        one_wire_write(probe->bus, function);
        return 0;
}

/* Some kernels pass on an answer with a bad CRC, and so does this. */
static void finish_if_due(struct sim_probe *probe) {
        const struct plant *plant = probe->bus->plant;
        bool hangs = plant->probe_defects[probe->chip.sensor] >> PROBE_HUNG & 1;

        if (!probe->is_converting || plant->now_us < probe->done_at_us || hangs)
                return;
        probe->is_converting = false;
        if (probe->result == 0)
                probe->result = command(probe, 0xBE);
        for (size_t i = 0; probe->result == 0 && i < sizeof(probe->scratchpad); i++)
                probe->scratchpad[i] = one_wire_read(probe->bus);
}

static int convert(struct w1 *w1) {
        struct sim_probe *probe = (struct sim_probe *) w1;

        finish_if_due(probe);
        if (probe->is_converting)
                return -EBUSY;
        probe->is_converting = true;
        probe->done_at_us = probe->bus->plant->now_us + KERNEL_READ_US;
        probe->result = command(probe, 0x44);
        return 0;
}

static int fetch(struct w1 *w1, uint8_t scratchpad[W1_SCRATCHPAD_BYTES]) {
        struct sim_probe *probe = (struct sim_probe *) w1;

        finish_if_due(probe);
        if (probe->is_converting)
                return -EAGAIN;
        memcpy(scratchpad, probe->scratchpad, W1_SCRATCHPAD_BYTES);
        return probe->result;
}

static void release(struct w1 *w1) {
        ((struct sim_probe *) w1)->is_converting = false;
}

int one_wire_open(struct one_wire *bus, const char *serial, struct w1 **ret) {
        static const struct w1_ops ops = { .convert = convert, .fetch = fetch, .close = release };

        for (struct sim_probe *probe = bus->probes; probe < bus->probes + bus->count; probe++) {
                if (strcmp(probe->chip.serial, serial) != 0)
                        continue;
                probe->w1.ops = &ops;
                *ret = &probe->w1;
                return 0;
        }
        return -ENODEV;
}
