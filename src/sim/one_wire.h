/* The 1-Wire bus with its probes, and what the kernel's w1_therm does on it. */
#pragma once

#include "sim/chips/ds18b20_emulator.h"

struct sim_probe {
        struct w1 w1;
        struct one_wire *bus;
        struct ds18b20_emulator chip;
        bool is_converting;
        int64_t done_at_us;
        int result;
        uint8_t scratchpad[W1_SCRATCHPAD_BYTES];
};

struct one_wire {
        struct plant *plant;
        unsigned count;
        struct sim_probe probes[MAX_PROBES];
};

void one_wire_init(struct one_wire *bus, struct plant *plant, const struct board_settings *board);

/* What a bus master does. A reset returns whether anything pulled the line low. */
bool one_wire_reset(struct one_wire *bus);
void one_wire_write(struct one_wire *bus, uint8_t byte);
uint8_t one_wire_read(struct one_wire *bus);

/* As struct io_ops has it. */
int one_wire_open(struct one_wire *bus, const char *serial, struct w1 **ret);
